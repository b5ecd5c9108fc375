/** Explains a domain: what keeps a zombie in Xen, or where a live domain's memory went. */
import { tableLevel } from '../../domain/frames.js';
import type { DomId, Seq } from '../../domain/ids.js';
import { capitalised, counted, listed, number, pagesAndSize } from '../../domain/words.js';
import { commandOf, effectsOf, type Logged } from '../../events/schema/event.js';
import { stageOf } from '../../projections/domains.js';
import { forEachOwner, forEachUse } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { directoriesByDomain, domainsInEvidence, endingOf, type Ending } from '../../projections/presence.js';
import { reservationOf, targetOf } from '../../projections/reservations.js';
import { readNode } from '../../projections/xenstore.js';
import { holdersOfDomain, type Holder } from '../holders.js';
import { diagnoseZombie } from '../zombies.js';
import { step, type WhyAnswer, type WhyContext, type LinkedStep } from './steps.js';
import { originsOf } from './origins.js';
import { saveSteps } from './saves.js';
import { ENDING_WORDS } from '../describe/endings.js';
import { domainLink, eventLink, pathLink } from '../describe/links.js';
import { capitalisePhrase, listPhrases, phrase } from '../describe/phrase.js';

function presentState(host: Host, id: DomId): LinkedStep {
  const { pages, maxPages, claimedPages, mib, seq } = reservationOf(host.reservations, id);
  const target = targetOf(host.xenstore, id);
  const { stage, shutdownReason } = stageOf(host.domains, id);
  const name = domainLink(host, id);
  const size = pages !== null ? pagesAndSize(pages) : mib === null ? null : `${number(mib)} MiB`;
  const is =
    stage !== 'shutdown'
      ? `is ${stage ?? ''}`
      : shutdownReason === 'crash'
        ? 'has crashed'
        : `has shut down (${shutdownReason ?? 'reason unknown'})`;
  const state =
    stage !== null
      ? phrase`${capitalisePhrase(name)} ${is}, ${size === null ? 'but the log does not show its size' : `with ${size}`}.`
      : size === null
        ? phrase`The log does not show the present state or size of ${name}.`
        : phrase`${capitalisePhrase(name)} was last seen with ${size}.`;
  const limits = [
    ...(target === null ? [] : [`its balloon target is ${pagesAndSize(target.pages)}`]),
    ...(maxPages === null ? [] : [`its maximum is ${pagesAndSize(maxPages)}`]),
    ...(claimedPages ? [`${pagesAndSize(claimedPages)} more are claimed for it`] : []),
  ];
  const text = phrase`${state}${limits.length === 0 ? '' : ` ${capitalised(listed(limits))}.`}`;
  const { stopped, live, mentioned } = host.domains;
  const seen = stage === null && size === null ? (mentioned.get(id) ?? live.get(id)?.lastSeen) : null;
  return step(text, seq, target?.seq, stopped.get(id)?.seq, seen);
}

/** A recording always has these sizes, and `state --json` gives them. */
function tableSizes(host: Host, id: DomId): LinkedStep[] {
  const table = host.complete ? undefined : host.grants.tables.get(id);
  const sized = (what: string, frames: number | null = null, limit: number | null = null): string[] =>
    frames === null
      ? []
      : [
          `Its ${what} has ${counted(frames, 'frame')}, and ${limit === null ? 'the log does not show its limit' : `its limit is ${number(limit)}`}.`,
        ];
  const sentences = [
    ...sized('grant table', table?.frames, table?.maxFrames),
    ...sized('maptrack table', table?.maptrackFrames, table?.maxMaptrackFrames),
  ];
  return sentences.length === 0 ? [] : [step(sentences.join(' '))];
}

function inStore(host: Host, id: DomId, hasEnded: boolean): LinkedStep[] {
  const paths = host.complete && !hasEnded ? [] : (directoriesByDomain(host.xenstore).get(id) ?? []);
  if (paths.length === 0) return [];
  const links = listPhrases(paths.map((path) => pathLink(path)));
  return [
    step(
      phrase`XenStore ${hasEnded ? 'still has' : 'has'} nodes for it under ${links}.`,
      paths.flatMap((path) => readNode(host.xenstore, path)?.seq ?? []),
    ),
  ];
}

function endingStep(host: Host, id: DomId, { how, seq }: Ending): LinkedStep {
  const next =
    how === 'gone'
      ? ' Ask about an earlier position with --at.'
      : how === 'unlisted'
        ? ''
        : ' The log needs the output of `xl list` to show whether Xen still has it.';
  const text = phrase`${capitalisePhrase(domainLink(host, id))} ${ENDING_WORDS[how]} ${eventLink(seq)}.${next}`;
  return step(text, seq, host.domains.gone.get(id)?.destroyed?.seq);
}

/** The ways in which a domain gains or loses pages, each with the words that follow "It". */
const FLOW_WORDS = {
  start: 'had at the start of the log',
  firstDump: 'had at the first dump',
  gainedBetweenDumps: 'gained between dumps',
  lostBetweenDumps: 'lost between dumps',
  transferIn: 'received by transfer',
  transferOut: 'gave away by transfer',
  balloonIn: 'claimed through its balloon',
  balloonOut: 'gave back through its balloon',
  toolstackIn: 'was given by the toolstack',
  toolstackOut: 'lost to a request of the toolstack',
  unmapped: 'freed once they were no longer mapped',
} as const;

type Flow = keyof typeof FLOW_WORDS;

function flowOf(event: Logged, id: DomId, gained: boolean): Flow {
  if (event.kind === 'start' && event.dump === null) return 'start';
  if (event.kind === 'observation' || event.kind === 'start') return gained ? 'gainedBetweenDumps' : 'lostBetweenDumps';
  const type = event.kind === 'hypercall' ? event.request?.type : undefined;
  const isOwn = event.kind === 'hypercall' && event.domain === id;
  if (type === 'grant-transfer') return gained ? 'transferIn' : 'transferOut';
  if (gained) return isOwn ? 'balloonIn' : 'toolstackIn';
  if (type === 'decrease' || commandOf(event) === 'set_pod_target') return isOwn ? 'balloonOut' : 'toolstackOut';
  return 'unmapped';
}

function totalIn(event: Logged, id: DomId): number | null {
  const records = event.kind === 'observation' ? event.domains : (effectsOf(event)?.domains ?? []);
  return records.find((record) => record.id === id)?.pages ?? null;
}

/** Adds up every change of the domain's page count in this lifetime, grouped by cause. */
function memoryFlows({ host, history }: WhyContext, id: DomId): LinkedStep[] {
  const since = host.domains.live.get(id)?.since ?? 0;
  const flows = new Map<Flow, { pages: number; first: Seq; last: Seq }>();
  let total: number | null = null;
  for (const event of history) {
    const pages = event.seq < since ? null : totalIn(event, id);
    if (pages === null || pages === total) continue;
    const isFirstDump = total === null && (event.kind === 'observation' || event.seq === host.dump?.seq);
    const flow = isFirstDump ? 'firstDump' : flowOf(event, id, pages > (total ?? 0));
    const sum = flows.get(flow) ?? { pages: 0, first: event.seq };
    if (pages !== (total ?? 0))
      flows.set(flow, { pages: sum.pages + Math.abs(pages - (total ?? 0)), first: sum.first, last: event.seq });
    total = pages;
  }
  return [...flows].map(([flow, { pages, first, last }]) =>
    step(`It ${FLOW_WORDS[flow]}: ${pagesAndSize(pages)}.`, first, last),
  );
}

function uses(host: Host, id: DomId): LinkedStep[] {
  let [tables, released] = [0, 0];
  forEachOwner(host.frames, 0, host.complete ? (host.frames.hostFrames ?? 0) : 0, (mfn, count, owner) => {
    if (owner !== id) return;
    forEachUse(host.frames, mfn, count, (_, length, use) => {
      if (tableLevel(use?.type ?? 'none') > 0) tables += length;
      if (use?.released === true) released += length;
    });
  });
  return [
    ...(tables === 0 ? [] : [step(`Its page tables take ${pagesAndSize(tables)}.`)]),
    ...(released === 0
      ? []
      : [step(`It has given up ${pagesAndSize(released)} that still count, because they are still mapped.`)]),
  ];
}

function sharing(host: Host, holders: readonly Holder[]): LinkedStep[] {
  return [...new Set(holders.map(({ domain }) => domain))].map((domain) => {
    const mapped = holders.filter((holder) => holder.domain === domain).length;
    return step(phrase`${capitalisePhrase(domainLink(host, domain))} maps ${counted(mapped, 'page')} of it.`);
  });
}

/** There are no steps if the state has nothing about the domain. */
export function whyDomain(context: WhyContext, id: DomId): WhyAnswer {
  const { host } = context;
  const zombie = diagnoseZombie(host, id);
  if (zombie !== null) {
    const { message, links, evidence, holders } = zombie;
    return {
      steps: [step({ text: message, links }, evidence), ...originsOf(context, id, holders), ...saveSteps(host, id)],
      holders,
    };
  }
  const ending = endingOf(host, id);
  if (ending !== null)
    return { steps: [endingStep(host, id, ending), ...saveSteps(host, id), ...inStore(host, id, true)], holders: [] };
  if (host.complete && !host.domains.live.has(id))
    return { steps: [step(phrase`${capitalisePhrase(domainLink(host, id))} does not exist.`)], holders: [] };
  if (!domainsInEvidence(host).includes(id)) return { steps: [], holders: [] };
  const holders = holdersOfDomain(host, id);
  const steps = [
    presentState(host, id),
    ...saveSteps(host, id),
    ...memoryFlows(context, id),
    ...uses(host, id),
    ...tableSizes(host, id),
    ...sharing(host, holders),
    ...inStore(host, id, false),
  ];
  return { steps, holders };
}
