/** What keeps a destroyed domain in Xen, and what to do about it. */
import { RESERVED_REFS } from '../domain/grants.js';
import { hex, type DomId, type Seq } from '../domain/ids.js';
import { capitalised, counted, duration, listed, number, pagesAndSize } from '../domain/words.js';
import type { SeenProcess } from '../events/schema/observations.js';
import { nsBetween } from '../projections/domains.js';
import type { Host } from '../projections/host.js';
import { reservationOf } from '../projections/reservations.js';
import { describeHolders, holdersOfDomain, type Holder } from './holders.js';
import { domainName } from './describe/names.js';

/** The daemons let go of a dead domain's two rings within this time, and Xen tears a domain down within that. */
const RING_RELEASE_NS = 2e9;
export const TEARDOWN_NS = 60e9;

/** These map a page or two of every domain, so they are suspects only when a ring is held. */
const DAEMONS = /\b(xenconsoled|[oc]?xenstored)\b/;
const MAX_COMMAND_CHARACTERS = 80;

export interface Diagnosis {
  readonly message: string;
  readonly holders: readonly Holder[];
  readonly evidence: readonly Seq[];
  /** It has not yet had the time that a teardown takes. */
  readonly routine: boolean;
}

/** The daemons map the rings by their reserved references, except that oxenstored maps its one with no grant. */
export function onlyRings(holders: readonly Holder[]): boolean {
  const others = holders.filter(({ ref }) => ref === null || ref >= RESERVED_REFS.length);
  return others.length === 0 || (others.length === 1 && others[0]?.ref === null);
}

export const evidenceOfHolders = (holders: readonly Holder[]): Seq[] =>
  holders.flatMap(({ since, calls }) => [since, ...calls]);

function suspects(processes: readonly SeenProcess[], holders: readonly Holder[]): string {
  const granted = holders.filter(({ domain, ref }) => domain === 0 && ref !== null);
  const pagesOf = (process: SeenProcess): number => (granted.length > 0 ? process.grantPages : process.foreignPages);
  const named = processes
    .filter((process) => pagesOf(process) > 0 && (!DAEMONS.test(process.command) || onlyRings(holders)))
    .sort((a, b) => Number(pagesOf(b) === granted.length) - Number(pagesOf(a) === granted.length))
    .map(
      (p) =>
        `process ${String(p.pid)} (${p.command.slice(0, MAX_COMMAND_CHARACTERS)}), which maps ${counted(pagesOf(p), 'page')}`,
    );
  if (named.length > 0) return `In dom0, suspect ${listed(named)}. Ending the holder frees the domain.`;
  return 'No dom0 process has such a mapping, which leaves a backend in its kernel: look for a device that did not close.';
}

function advice(host: Host, holders: readonly Holder[]): string {
  const holding = [...new Set(holders.map(({ domain }) => domain))];
  if (host.processes !== null && holding.every((id) => id === 0)) return suspects(host.processes.all, holders);
  const where = holding.length === 0 ? 'dom0' : listed(holding.map((id) => domainName(host, id)));
  const finder = host.complete ? '' : ' The script from `xenledger collect` lists the candidates.';
  return `Xen cannot free a frame that is mapped: find the process or backend in ${where} that holds on, and end it.${finder}`;
}

/** For a zombie of which the log shows no mapping. */
function withoutHolders(host: Host, id: DomId): string {
  const { stage, dump } = host.domains.live.get(id) ?? {};
  if (host.complete) return stage === 'dead' ? 'Nothing maps its frames, so Xen itself holds a reference.' : '';
  const frames = (dump?.frames ?? []).map(({ mfn, references }) => `${hex(mfn)} (${counted(references, 'reference')})`);
  const left = frames.length === 0 ? '' : `Its frames are ${listed(frames)}. `;
  if (stage === 'dying' && dump != null)
    return `${left}Xen has not finished tearing it down: run \`xl destroy ${String(id)}\` again.`;
  if (!host.grants.whole.has(id)) {
    return `${left}What holds it is not in this evidence: collect the output of \`xl debug-keys gq; xl dmesg\`, or use \`xenledger collect\`.`;
  }
  return `${left}None of its grants is mapped, which points to a foreign mapping, such as a leftover device model's. ${advice(host, [])}`;
}

function sizeLeft(host: Host, id: DomId): string {
  const { pages, mib } = reservationOf(host.reservations, id);
  if (pages !== null) return ` with ${pagesAndSize(pages)}`;
  return mib === null ? '' : ` with ${mib === 0 ? 'less than 1' : number(mib)} MiB`;
}

/** Null unless the domain is destroyed and still there. */
export function diagnoseZombie(host: Host, id: DomId): Diagnosis | null {
  const { destroyed = null, stage, sighted = 0 } = host.domains.live.get(id) ?? {};
  if (destroyed === null) return null;
  const holders = holdersOfDomain(host, id);
  const ageNs = destroyed.inDump ? null : nsBetween(destroyed, host);
  const patienceNs = stage === 'dying' ? TEARDOWN_NS : onlyRings(holders) ? RING_RELEASE_NS : 0;
  const routine = ageNs !== null && ageNs < patienceNs;
  const when = ageNs === null ? '' : ` ${duration(ageNs)} ago`;
  const state = routine ? 'is still being cleaned up' : 'lingers as a zombie';
  const sentences = [
    `${capitalised(domainName(host, id))} was destroyed${when}, but ${state}${sizeLeft(host, id)}.`,
    describeHolders(host, holders),
    routine ? '' : holders.length === 0 ? withoutHolders(host, id) : advice(host, holders),
  ];
  const evidence = [
    destroyed.seq,
    sighted,
    ...evidenceOfHolders(holders),
    ...(host.processes === null ? [] : [host.processes.seq]),
  ];
  return { message: sentences.filter((sentence) => sentence !== '').join(' '), holders, evidence, routine };
}
