/** What keeps a destroyed domain in Xen, and what to do about it. */
import { RESERVED_REFS } from '../domain/grants.js';
import type { DomId, Mfn, Seq } from '../domain/ids.js';
import { counted, duration, listed, number, pagesAndSize } from '../domain/words.js';
import type { SeenProcess } from '../events/schema/observations.js';
import { nsBetween } from '../projections/domains.js';
import type { Host } from '../projections/host.js';
import { splitCounts, type Counts } from '../projections/references.js';
import { reservationOf } from '../projections/reservations.js';
import { doubtAbout } from './doubts.js';
import { holdersOfDomain, holdersPhrase, type Holder } from './holders.js';
import { domainLink, eventLink, mfnLink } from './describe/links.js';
import {
  capitalisePhrase,
  joinPhrases,
  listPhrases,
  phrase,
  textOf,
  type TextLink,
  type Wording,
} from './describe/phrase.js';
import { describeSurplus, framesOfDomain } from './references.js';

/** The daemons normally unmap a dead domain's two rings within this time. */
const RING_RELEASE_NS = 2e9;
/** Xen normally finishes tearing down a domain within this time. */
export const TEARDOWN_NS = 60e9;

/** These daemons map a page or two of every domain, so they are named only when nothing but the rings is mapped. */
const DAEMONS = /\b(xenconsoled|[oc]?xenstored)\b/;
const MAX_COMMAND_CHARACTERS = 80;
const MAX_NAMED_FRAMES = 16;

export interface Diagnosis {
  readonly message: string;
  /** The links in `message`. */
  readonly links: readonly TextLink[];
  readonly holders: readonly Holder[];
  /** The frames that it still owns, as first frame and count. Those with a reference that has no holder come first. */
  readonly frames: readonly (readonly [Mfn, number])[];
  readonly evidence: readonly Seq[];
  /** The domain was destroyed so recently that a normal teardown may still be running. */
  readonly routine: boolean;
}

/** The daemons map the rings by their reserved references, except that oxenstored maps its ring with no grant. */
export function onlyRings(holders: readonly Holder[]): boolean {
  const others = holders.filter(({ ref }) => ref === null || ref >= RESERVED_REFS.length);
  return others.length === 0 || (others.length === 1 && others[0]?.ref === null);
}

export const evidenceOfHolders = (holders: readonly Holder[]): Seq[] =>
  holders.flatMap(({ since, calls }) => [since, ...calls]);

function likelyHolders(processes: readonly SeenProcess[], holders: readonly Holder[]): string {
  const granted = holders.filter(({ domain, ref }) => domain === 0 && ref !== null);
  const pagesOf = (process: SeenProcess): number => (granted.length > 0 ? process.grantPages : process.foreignPages);
  const named = processes
    .filter((process) => pagesOf(process) > 0 && (!DAEMONS.test(process.command) || onlyRings(holders)))
    .sort((a, b) => Number(pagesOf(b) === granted.length) - Number(pagesOf(a) === granted.length))
    .map(
      (p) =>
        `process ${String(p.pid)} (${p.command.slice(0, MAX_COMMAND_CHARACTERS)}), which maps ${counted(pagesOf(p), 'page')}`,
    );
  if (named.length > 0) return `In dom0, the likely holder is ${listed(named)}. End the holder to free the domain.`;
  return "No dom0 process has such a mapping, so the holder is a backend in dom0's kernel. Look for a device that did not close.";
}

function advice(host: Host, holders: readonly Holder[]): Wording {
  const holding = [...new Set(holders.map(({ domain }) => domain))];
  if (host.processes !== null && holding.every((id) => id === 0)) return likelyHolders(host.processes.all, holders);
  const where = holding.length === 0 ? domainLink(host, 0) : listPhrases(holding.map((id) => domainLink(host, id)));
  const finder = host.complete ? '' : ' The script from `xenledger collect` lists the candidates.';
  return phrase`Xen cannot free a frame that is mapped: find the process or backend in ${where} that maps it, and end it.${finder}`;
}

/** Explains a zombie when the log shows no mapping of its frames. */
function withoutHolders(host: Host, id: DomId): Wording {
  const { stage, dump } = host.domains.live.get(id) ?? {};
  if (doubtAbout(host, id) !== null) return 'The crash dump does not show for certain what holds it.';
  if (host.complete) return stage === 'dead' ? 'Nothing maps its frames, so Xen itself holds a reference.' : '';
  const frames = (dump?.frames ?? []).map(
    ({ mfn, references }) => phrase`${mfnLink(mfn)} (${counted(references, 'reference')})`,
  );
  const left = frames.length === 0 ? '' : phrase`Its frames are ${listPhrases(frames)}. `;
  if (stage === 'dying' && dump != null)
    return phrase`${left}Xen has not finished tearing it down: run \`xl destroy ${String(id)}\` again.`;
  if (!host.grants.whole.has(id)) {
    return phrase`${left}This evidence does not show what holds it. Collect the output of \`xl debug-keys gq; xl dmesg\`, or use \`xenledger collect\`.`;
  }
  return phrase`${left}None of its grants is mapped, which points to a foreign mapping, such as a leftover device model's. ${advice(host, [])}`;
}

/** Says where the references of a frame were lost, if that is known. */
export type OriginFinder = (mfn: Mfn) => { readonly seq: Seq; readonly site: string | null } | null;

/** Names the frames whose counts are above their holders. */
function unexplained(runs: readonly (readonly [Mfn, number, Counts])[], originOf: OriginFinder): Wording {
  const total = runs.reduce((sum, [, count]) => sum + count, 0);
  const frames = runs
    .slice(0, MAX_NAMED_FRAMES)
    .flatMap(([first, count, surplus]) =>
      Array.from({ length: Math.min(count, MAX_NAMED_FRAMES) }, (_, index) => [first + index, surplus] as const),
    );
  const sentences = frames.slice(0, MAX_NAMED_FRAMES).map(([mfn, surplus]) => {
    const origin = originOf(mfn);
    const since =
      origin === null
        ? ''
        : phrase`, since ${eventLink(origin.seq)}${origin.site === null ? '' : ` (taken in ${origin.site})`}`;
    return phrase`Frame ${mfnLink(mfn)} has ${describeSurplus(surplus)}${since}.`;
  });
  const rest =
    total > sentences.length ? [`The same is true of ${counted(total - sentences.length, 'other frame')}.`] : [];
  return joinPhrases([...sentences, ...rest, 'This is a bug in Xen, and only a reboot frees the domain.'], ' ');
}

function sizeLeft(host: Host, id: DomId): string {
  const { pages, mib } = reservationOf(host.reservations, id);
  if (pages !== null) return ` with ${pagesAndSize(pages)}`;
  return mib === null ? '' : ` with ${mib === 0 ? 'less than 1' : number(mib)} MiB`;
}

/** Returns null unless the domain has been destroyed and still exists. */
export function diagnoseZombie(host: Host, id: DomId, originOf: OriginFinder = () => null): Diagnosis | null {
  const { destroyed = null, stage, lastSeen = 0 } = host.domains.live.get(id) ?? {};
  if (destroyed === null) return null;
  const holders = holdersOfDomain(host, id);
  const ageNs = destroyed.inDump ? null : nsBetween(destroyed, host);
  const allowedNs = stage === 'dying' ? TEARDOWN_NS : onlyRings(holders) ? RING_RELEASE_NS : 0;
  const frames = stage === 'dead' ? framesOfDomain(host, id) : [];
  const doubt = doubtAbout(host, id);
  const leaked = frames.filter(([, , surplus]) => doubt === null && splitCounts(surplus).general > 0);
  const isInterrupted =
    stage === 'dying' &&
    host.dump?.doubts.some((each) => each.reason === 'call' && each.domains?.includes(id)) === true;
  const routine = isInterrupted || (ageNs !== null && ageNs < allowedNs && leaked.length === 0);
  const when = ageNs === null ? '' : ` ${duration(ageNs)} ago`;
  const state = isInterrupted
    ? 'was still being cleaned up when Xen crashed,'
    : routine
      ? 'is still being cleaned up'
      : 'lingers as a zombie';
  const sentences = [
    phrase`${capitalisePhrase(domainLink(host, id))} was destroyed${when}, but ${state}${sizeLeft(host, id)}.`,
    holdersPhrase(host, id, holders, 'maps'),
    leaked.length > 0
      ? unexplained(leaked, originOf)
      : routine
        ? ''
        : holders.length === 0
          ? withoutHolders(host, id)
          : advice(host, holders),
  ];
  const evidence = [
    destroyed.seq,
    lastSeen,
    ...evidenceOfHolders(holders),
    ...(host.processes === null ? [] : [host.processes.seq]),
  ];
  const { text, links } = joinPhrases(
    sentences.filter((sentence) => textOf(sentence) !== ''),
    ' ',
  );
  const runs = [...leaked, ...frames].map(([mfn, count]) => [mfn, count] as const);
  return { message: text, links, holders, frames: runs, evidence, routine };
}
