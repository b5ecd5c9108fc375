import { PAGE_BYTES } from '../../domain/frames.js';
import type { DomId } from '../../domain/ids.js';
import { counted, number, pagesAndSize, size } from '../../domain/words.js';
import type { Logged } from '../../events/schema/event.js';
import type { RequestOf, ExtentRequest } from '../../events/schema/requests.js';
import { framesOwned } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { existenceOf } from '../../projections/presence.js';
import { reservationOf, targetOf } from '../../projections/reservations.js';
import { exhaustedPagingPool, keptUnmappedExtent } from '../common/paging-pool.js';
import type { Call, Rule, FindingDraft } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';

const ENOMEM = -12;
const MAX_GUEST_ORDER = 9;
/** Xen prints "Could not allocate" right after an "Over-allocation" that caused it. */
const SAME_REFUSAL_EVENTS = 4;

function overMaximum(host: Host, domain: DomId | null, pages: number, maxPages: number): FindingDraft {
  const target = domain === null ? null : targetOf(host.xenstore, domain);
  const isCause = target !== null && target.pages > maxPages;
  const aboutTarget = isCause ? ` Its balloon target is ${pagesAndSize(target.pages)}, so it keeps asking.` : '';
  const message =
    `Xen refused memory to ${domainName(host, domain)}: it would have had ${counted(pages, 'page')}, above its maximum of ${pagesAndSize(maxPages)}.${aboutTarget} ` +
    `The host is not short of memory. Raise the maximum (\`xl mem-max\`${domain === 0 ? ", or `dom0_mem=…,max:…` on Xen's command line" : ''}), or lower the target (\`xl mem-set\`).`;
  return { cause: { name: 'over the maximum' }, domain, message, evidence: isCause ? [target.seq] : [] };
}

function progress(order: number | null, done: number | null, extents: number | null): string {
  if (done === null || extents === null) return 'less than it asked for';
  const pages = 2 ** Math.min(order ?? 0, 32);
  return `${number(done * pages)} of ${pagesAndSize(extents * pages)}${pages === 1 ? '' : `, in blocks of ${size(pages)}`}`;
}

function failedOnConsole(host: Host, domain: DomId | null, order: number | null, got: string): FindingDraft {
  const asked = `An allocation for ${domainName(host, domain)} got ${got}.`;
  if ((order ?? 0) > 0) {
    return {
      cause: { name: 'no large block' },
      domain,
      routine: true,
      message: `${asked} The toolstack falls back to smaller blocks when there are no large ones.`,
    };
  }
  const free =
    host.machine.freeMib === null
      ? '`xl info` shows how much is free'
      : `\`xl info\` showed ${number(host.machine.freeMib)} MiB free`;
  const message = `${asked} No "Over-allocation" line comes with it, so the host was most likely out of memory; ${free}. Shrink or stop another domain.`;
  return { cause: { name: 'out of memory' }, domain, message };
}

function notMapped(host: Host, { domain, order, extents }: ExtentRequest, done: number): FindingDraft {
  const message =
    `An allocation for ${domainName(host, domain)} got ${progress(order, done, Number(extents))}: the next guest frame ` +
    'is out of range, or already holds a grant, a foreign frame or a device. The host is not short of memory.';
  return { cause: { name: 'not mapped' }, domain, message };
}

/** Why a recorded request stopped short, from the state that it left. */
function shortfall(
  host: Host,
  caller: DomId,
  { domain, order, extents, addressBits }: ExtentRequest,
  done: number,
  grows: boolean,
): FindingDraft {
  const block = 2 ** Math.min(order, 32);
  const { pages, maxPages } = reservationOf(host.reservations, domain);
  const asked = `An allocation for ${domainName(host, domain)} got ${progress(order, done, Number(extents))}`;
  const because = (name: string, why: string, routine = false): FindingDraft => ({
    cause: { name },
    domain,
    message: `${asked}: ${why}`,
    routine,
  });
  if (caller !== domain && host.domains.live.get(caller)?.privileged === false) {
    return because(
      'not permitted',
      `${domainName(host, caller)} asked for it, and may change only its own reservation.`,
    );
  }
  if ((existenceOf(host, domain) ?? 'live') !== 'live')
    return because('no domain', 'the domain is dying or gone.', true);
  if (order > MAX_GUEST_ORDER && host.domains.live.get(caller)?.privileged === false) {
    return because(
      'block too large',
      `a guest may ask for blocks of ${size(2 ** MAX_GUEST_ORDER)} at most (Xen's \`memop-max-order\`).`,
    );
  }
  if (grows && pages !== null && maxPages !== null && pages + block > maxPages)
    return overMaximum(host, domain, pages + block, maxPages);
  if (!host.complete) return because('unknown', 'the log does not show why.');
  const free = framesOwned(host.frames, 'free');
  if (addressBits !== null && 2 ** addressBits < (host.frames.hostFrames ?? 0) * PAGE_BYTES) {
    return because(
      'address limit',
      `the host had no such memory below ${size(2 ** addressBits / PAGE_BYTES)}.${grows ? '' : ' Linux then tries a higher limit.'}`,
      !grows,
    );
  }
  if (order > 0 && free >= block) {
    return because('no large block', 'the host had no free block that large.', caller !== domain);
  }
  return because(
    'out of memory',
    `the host is out of memory, with ${pagesAndSize(free)} free. Shrink or stop another domain.`,
  );
}

export const reservationRefused: Rule = {
  id: 'reservation.refused',
  severity: 'warning',
  statement:
    "A memory allocation should not fail, either at the domain's maximum or because the host has too little memory.",
  topic: 'hypervisor',
  needs: "Xen's console with `guest_loglvl=all`, or a recording",
  watch(host, report) {
    let overAllocation: { readonly domain: DomId | null; readonly event: Logged } | null = null;
    const grown = (request: RequestOf<'increase' | 'populate'>, call: Call): void => {
      const { reservation, done } = request;
      if (call.result === null) return;
      report.checked();
      if (done >= reservation.extents) return;
      if (request.type === 'increase' || !keptUnmappedExtent(host, request, call))
        report.finding(shortfall(host, call.domain, reservation, done, true));
      else if (!exhaustedPagingPool(host, request, call)) report.finding(notMapped(host, reservation, done));
    };
    return {
      after: {
        'over-allocation'({ domain, pages, maxPages }, event) {
          report.checked();
          overAllocation = { domain, event };
          report.finding(overMaximum(host, domain, pages, maxPages));
        },
        'allocation-failed'({ domain, order, done, extents }, { seq }) {
          report.checked();
          if (overAllocation?.domain === domain && seq - overAllocation.event.seq <= SAME_REFUSAL_EVENTS) return;
          report.finding(failedOnConsole(host, domain, order, progress(order, done, extents)));
        },
        increase: grown,
        populate: grown,
        exchange({ surrendered, received, done }, call) {
          report.checked();
          const got = Math.floor(done * 2 ** (surrendered.order - received.order));
          if (call.result === ENOMEM) report.finding(shortfall(host, call.domain, received, got, false));
        },
      },
    };
  },
};
