/** Explains a domain: what keeps a zombie in Xen, or where a live domain's memory went. */
import { tableLevel } from '../../domain/frames.js';
import type { DomId, Seq } from '../../domain/ids.js';
import { capitalised, counted, listed, number, pagesAndSize } from '../../domain/words.js';
import { effectsOf, type Logged } from '../../events/schema/event.js';
import { forEachOwner, forEachUse } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { existenceOf } from '../../projections/presence.js';
import { reservationOf, targetOf } from '../../projections/reservations.js';
import { holdersOfDomain, type Holder } from '../holders.js';
import { diagnoseZombie } from '../zombies.js';
import { step, type WhyAnswer, type WhyContext, type LinkedStep } from './steps.js';
import { originsOf } from './origins.js';
import { domainLink, eventLink } from '../describe/links.js';
import { capitalisePhrase, phrase, type Phrase } from '../describe/phrase.js';

const MAX_REFUSALS = 8;

function presentState(host: Host, id: DomId): LinkedStep {
  const { pages, maxPages, mib, seq } = reservationOf(host.reservations, id);
  const target = targetOf(host.xenstore, id);
  const { stage = null, shutdownReason = null } = host.domains.live.get(id) ?? {};
  const is =
    stage === null
      ? 'exists'
      : stage === 'shutdown'
        ? `has shut down (${shutdownReason ?? 'reason unknown'})`
        : `is ${stage}`;
  const has =
    pages !== null
      ? `with ${pagesAndSize(pages)}`
      : mib === null
        ? 'but the log does not show its size'
        : `with ${number(mib)} MiB`;
  const limits = [
    ...(target === null ? [] : [`its balloon target is ${pagesAndSize(target.pages)}`]),
    ...(maxPages === null ? [] : [`its maximum is ${pagesAndSize(maxPages)}`]),
  ];
  const text = phrase`${capitalisePhrase(domainLink(host, id))} ${is}, ${has}.${limits.length === 0 ? '' : ` ${capitalised(listed(limits))}.`}`;
  return step(text, seq, target?.seq);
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
  if (event.kind === 'start') return 'start';
  if (event.kind === 'observation') return gained ? 'gainedBetweenDumps' : 'lostBetweenDumps';
  const type = event.kind === 'hypercall' ? event.request?.type : undefined;
  const isOwn = event.kind === 'hypercall' && event.domain === id;
  if (type === 'grant-transfer') return gained ? 'transferIn' : 'transferOut';
  if (gained) return isOwn ? 'balloonIn' : 'toolstackIn';
  if (type === 'decrease') return isOwn ? 'balloonOut' : 'toolstackOut';
  return 'unmapped';
}

const isRefusedAllocation = (event: Logged): boolean =>
  event.kind === 'notice' && (event.notice.type === 'over-allocation' || event.notice.type === 'allocation-failed');

function totalIn(event: Logged, id: DomId): number | null {
  const records = event.kind === 'observation' ? event.domains : (effectsOf(event)?.domains ?? []);
  return records.find((record) => record.id === id)?.pages ?? null;
}

/** Adds up every change of the domain's page count in this lifetime, grouped by cause. */
function memoryFlows({ host, history }: WhyContext, id: DomId): LinkedStep[] {
  const since = host.domains.live.get(id)?.since ?? 0;
  const flows = new Map<Flow, { pages: number; first: Seq; last: Seq }>();
  const refusals: Seq[] = [];
  let total: number | null = null;
  for (const event of history) {
    if (isRefusedAllocation(event) && event.seq >= since && refusals.length < MAX_REFUSALS) refusals.push(event.seq);
    const pages = event.seq < since ? null : totalIn(event, id);
    if (pages === null || pages === total) continue;
    const isFirstDump = total === null && event.kind === 'observation';
    const flow = isFirstDump ? 'firstDump' : flowOf(event, id, pages > (total ?? 0));
    const sum = flows.get(flow) ?? { pages: 0, first: event.seq };
    if (pages !== (total ?? 0))
      flows.set(flow, { pages: sum.pages + Math.abs(pages - (total ?? 0)), first: sum.first, last: event.seq });
    total = pages;
  }
  return [
    ...[...flows].map(([flow, { pages, first, last }]) =>
      step(`It ${FLOW_WORDS[flow]}: ${pagesAndSize(pages)}.`, first, last),
    ),
    ...(refusals.length === 0 ? [] : [step('Xen refused it more memory.', refusals)]),
  ];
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

export function whyDomain(context: WhyContext, id: DomId): WhyAnswer {
  const { host } = context;
  const name = capitalisePhrase(domainLink(host, id));
  const zombie = diagnoseZombie(host, id);
  if (zombie !== null) {
    const { message, links, evidence, holders } = zombie;
    return { steps: [step({ text: message, links }, evidence), ...originsOf(context, id, holders)], holders };
  }
  const existence = existenceOf(host, id);
  if (existence === 'live' || (existence === null && host.domains.names.has(id))) {
    const holders = holdersOfDomain(host, id);
    return {
      steps: [presentState(host, id), ...memoryFlows(context, id), ...uses(host, id), ...sharing(host, holders)],
      holders,
    };
  }
  const gone = host.domains.gone.get(id);
  const released = host.xenstore.released.get(id);
  const only = (text: Phrase, ...evidence: (Seq | null | undefined)[]): WhyAnswer => ({
    steps: [step(text, ...evidence)],
    holders: [],
  });
  if (gone !== undefined)
    return only(
      phrase`${name} has been gone since ${eventLink(gone.ended.seq)}. Ask about an earlier position with --at.`,
      gone.destroyed?.seq,
      gone.ended.seq,
    );
  if (existence === 'destroyed')
    return only(
      phrase`${name} was released by XenStore. The log needs the output of \`xl list\` to show whether Xen still has it.`,
      released,
    );
  return only(
    existence === 'gone'
      ? phrase`${name} does not exist.`
      : phrase`The log shows nothing about ${domainLink(host, id)}.`,
    host.domains.listed,
  );
}
