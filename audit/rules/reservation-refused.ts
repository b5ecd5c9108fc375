import { PAGE_BYTES } from '../../domain/frames.js';
import type { DomId } from '../../domain/ids.js';
import { pagesAndSize, size } from '../../domain/words.js';
import type { RequestOf, ExtentRequest } from '../../events/schema/requests.js';
import { framesOwned } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { existenceOf } from '../../projections/presence.js';
import { reservationOf } from '../../projections/reservations.js';
import { overMaximum, progress, watchConsoleRefusals } from '../common/console-refusals.js';
import { exhaustedPagingPool, keptUnmappedExtent } from '../common/paging-pool.js';
import type { Call, Rule, FindingDraft, Watcher } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';

const ENOMEM = -12;
const MAX_GUEST_ORDER = 9;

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
    return overMaximum(host, { domain, pages: pages + block, maxPages }, caller);
  if (!host.complete) return because('unknown', 'the log does not show why.');
  const free = framesOwned(host.frames, 'free');
  if (addressBits !== null && 2 ** addressBits < (host.frames.hostFrames ?? 0) * PAGE_BYTES) {
    return because(
      'address limit',
      `the host had no such memory below ${size(2 ** addressBits / PAGE_BYTES)}.${grows ? '' : ' The caller may then try a higher limit.'}`,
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
  needs: "Xen's console with `guest_loglvl=all`, the toolstack's log, or a recording",
  watch(host, report) {
    const grown = (request: RequestOf<'increase' | 'populate'>, call: Call): void => {
      const { reservation, done } = request;
      if (call.result === null) return;
      report.checked();
      if (done >= reservation.extents) return;
      if (request.type === 'increase' || !keptUnmappedExtent(host, request, call))
        report.finding(shortfall(host, call.domain, reservation, done, true));
      else if (!exhaustedPagingPool(host, request, call)) report.finding(notMapped(host, reservation, done));
    };
    const calls: Watcher = {
      after: {
        increase: grown,
        populate: grown,
        exchange({ surrendered, received, done }, call) {
          report.checked();
          const got = Math.floor(done * 2 ** (surrendered.order - received.order));
          if (call.result === ENOMEM) report.finding(shortfall(host, call.domain, received, got, false));
        },
      },
    };
    return [calls, watchConsoleRefusals(host, report)];
  },
};
