/** Why a domain is as it is: what keeps a zombie, or where a living domain's memory went. */
import { tableLevel } from '../../domain/frames.js';
import type { DomId, Seq } from '../../domain/ids.js';
import { capitalised, counted, listed, number, pagesAndSize } from '../../domain/words.js';
import { effectsOf, type Logged } from '../../events/schema/event.js';
import { forEachOwner, forEachUse } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { existenceOf } from '../../projections/presence.js';
import { reservationOf, targetOf } from '../../projections/reservations.js';
import { holdersOfDomain, type Holder } from '../holders.js';
import { domainName } from '../describe/names.js';
import { diagnoseZombie } from '../zombies.js';
import { at, step, type Account, type Inquiry, type Step } from './account.js';
import { originsOf } from './origins.js';

const MAX_TOTALS = 8;

function standing(host: Host, id: DomId): Step {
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
        ? 'but the log does not tell its size'
        : `with ${number(mib)} MiB`;
  const limits = [
    ...(target === null ? [] : [`its balloon target is ${pagesAndSize(target.pages)}`]),
    ...(maxPages === null ? [] : [`its maximum is ${pagesAndSize(maxPages)}`]),
  ];
  const text = `${capitalised(domainName(host, id))} ${is}, ${has}.${limits.length === 0 ? '' : ` ${capitalised(listed(limits))}.`}`;
  return step(text, seq, target?.seq);
}

function flowOf(event: Logged, id: DomId, gained: boolean): string {
  if (event.kind === 'start') return 'had at the start of the log';
  if (event.kind === 'observation') return `${gained ? 'gained' : 'lost'} between dumps`;
  const type = event.kind === 'hypercall' ? event.request?.type : undefined;
  const isOwn = event.kind === 'hypercall' && event.domain === id;
  if (type === 'grant-transfer') return gained ? 'received by transfer' : 'gave away by transfer';
  if (gained) return isOwn ? 'claimed through its balloon' : 'was given by the toolstack';
  if (type === 'decrease') return isOwn ? 'gave back through its balloon' : 'had taken from it by the toolstack';
  return 'freed once they were no longer mapped';
}

function totalIn(event: Logged, id: DomId): number | null {
  const records = event.kind === 'observation' ? event.domains : (effectsOf(event)?.domains ?? []);
  return records.find((record) => record.id === id)?.pages ?? null;
}

/** Sums up every change of Xen's own counter in this lifetime, by what made it. */
function memoryFlows({ host, history }: Inquiry, id: DomId): Step[] {
  const since = host.domains.live.get(id)?.since ?? 0;
  const flows = new Map<string, { pages: number; first: Seq; last: Seq }>();
  const refusals: Seq[] = [];
  let total: number | null = null;
  for (const event of history) {
    if (
      event.kind === 'notice' &&
      /allocation/.test(event.notice.type) &&
      event.seq >= since &&
      refusals.length < MAX_TOTALS
    )
      refusals.push(event.seq);
    const pages = event.seq < since ? null : totalIn(event, id);
    if (pages === null || pages === total) continue;
    const isFirstDump = total === null && event.kind === 'observation';
    const flow = isFirstDump ? 'had at the first dump' : flowOf(event, id, pages > (total ?? 0));
    const sum = flows.get(flow) ?? { pages: 0, first: event.seq };
    if (pages !== (total ?? 0))
      flows.set(flow, { pages: sum.pages + Math.abs(pages - (total ?? 0)), first: sum.first, last: event.seq });
    total = pages;
  }
  return [
    ...[...flows].map(([flow, { pages, first, last }]) => step(`It ${flow}: ${pagesAndSize(pages)}.`, first, last)),
    ...(refusals.length === 0 ? [] : [step('Xen refused it more memory.', refusals)]),
  ];
}

function uses(host: Host, id: DomId): Step[] {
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

function sharing(host: Host, holders: readonly Holder[]): Step[] {
  return [...new Set(holders.map(({ domain }) => domain))].map((domain) => {
    const mapped = holders.filter((holder) => holder.domain === domain).length;
    return step(`${capitalised(domainName(host, domain))} maps ${counted(mapped, 'page')} of it.`);
  });
}

export function whyDomain(inquiry: Inquiry, id: DomId): Account {
  const { host } = inquiry;
  const name = capitalised(domainName(host, id));
  const zombie = diagnoseZombie(host, id);
  if (zombie !== null) {
    const { message, evidence, holders } = zombie;
    return { steps: [step(message, evidence), ...originsOf(inquiry, id, holders)], holders };
  }
  const existence = existenceOf(host, id);
  if (existence === 'live' || (existence === null && host.domains.names.has(id))) {
    const holders = holdersOfDomain(host, id);
    return {
      steps: [standing(host, id), ...memoryFlows(inquiry, id), ...uses(host, id), ...sharing(host, holders)],
      holders,
    };
  }
  const gone = host.domains.gone.get(id);
  const released = host.xenstore.released.get(id);
  const only = (text: string, ...evidence: (Seq | null | undefined)[]): Account => ({
    steps: [step(text, ...evidence)],
    holders: [],
  });
  if (gone !== undefined)
    return only(
      `${name} is gone since ${at(gone.ended.seq)}. Ask about an earlier position with --at.`,
      gone.destroyed?.seq,
      gone.ended.seq,
    );
  if (existence === 'destroyed')
    return only(`${name} was released by XenStore. Whether Xen still has it takes \`xl list\` to tell.`, released);
  return only(
    existence === 'gone' ? `${name} does not exist.` : `The log tells nothing of ${domainName(host, id)}.`,
    host.domains.listed,
  );
}
