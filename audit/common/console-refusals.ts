/** Makes the findings of `reservation.refused` from Xen's console, where the advice depends on who asked. */
import type { DomId } from '../../domain/ids.js';
import { capitalised, counted, number, pagesAndSize, size } from '../../domain/words.js';
import type { Logged } from '../../events/schema/event.js';
import type { NoticeOf } from '../../events/schema/notices.js';
import type { Host } from '../../projections/host.js';
import { targetOf } from '../../projections/reservations.js';
import { domainName } from '../../queries/describe/names.js';
import type { FindingDraft, Report, Watcher } from '../engine/rule.js';
import type { Advice } from '../engine/toolstack.js';

/** Xen prints "Could not allocate" right after an "Over-allocation" that caused it. */
const SAME_REFUSAL_EVENTS = 4;

const raiseOrLower =
  (domain: DomId | null): Advice =>
  (toolstack) =>
    domain === 0
      ? "Raise the maximum (`xl mem-max`, or `dom0_mem=…,max:…` on Xen's command line), or lower the target (`xl mem-set`)."
      : {
          xl: 'Raise the maximum (`xl mem-max`), or lower the target (`xl mem-set`).',
          libvirt: 'Raise the maximum (`virsh setmaxmem`), or lower the target (`virsh setmem`).',
          xapi: 'squeezed sets both the maximum and the target, so check that the balloon driver of the VM follows its target.',
          qubes:
            'qmemman sets both the maximum and the target, so check that the balloon driver of the qube follows its target.',
        }[toolstack];

/** `caller` is the domain that asked, if that is known. If the domain `wasAbove` its maximum, `pages` is what it had. */
export function overMaximum(
  host: Host,
  { domain, pages, maxPages }: Omit<NoticeOf<'over-allocation'>, 'type'>,
  caller: DomId | null,
  wasAbove = false,
): FindingDraft {
  const cause = { name: 'over the maximum' };
  const total = `${wasAbove ? 'already has' : 'would have had'} ${counted(pages, 'page')}`;
  const lowered = wasAbove ? ' The maximum was lowered below its total, as `xl mem-set` does.' : '';
  const refused = `Xen refused memory to ${domainName(host, domain)}: it ${total}, above its maximum of ${pagesAndSize(maxPages)}.${lowered}`;
  if (caller !== null && caller !== domain) {
    const message =
      `${refused} The host is not short of memory. ${capitalised(domainName(host, caller))} asked for it, not the balloon of the guest, ` +
      "so the request came from the toolstack or from QEMU. The room must come from the domain's configuration. " +
      'If it was QEMU, check the video memory, and any emulated device with memory or a ROM that the toolstack does not know of.';
    return { cause, domain, message, collect: ["the domain's configuration"] };
  }
  const target = domain === null ? null : targetOf(host.xenstore, domain);
  const isCause = target !== null && target.pages > maxPages;
  const aboutTarget = isCause ? ` Its balloon target is ${pagesAndSize(target.pages)}, so it keeps asking.` : '';
  const message = `${refused}${aboutTarget} The host is not short of memory.`;
  const collect = target === null ? [`\`xenstore-ls -f /local/domain/${String(domain ?? 'N')}/memory\``] : [];
  return { cause, domain, message, advice: raiseOrLower(domain), evidence: isCause ? [target.seq] : [], collect };
}

/** hvmloader asks for pages until Xen refuses one. From then on, it moves the RAM that the guest already has. */
function probedByFirmware(host: Host, { domain, from }: FindingDraft): FindingDraft {
  const message =
    `Xen refused one page to hvmloader, the firmware loader of ${domainName(host, domain)}, at the domain's maximum. ` +
    "This is normal: hvmloader asks until Xen refuses, and then moves some of the guest's RAM instead.";
  return { cause: { name: 'over the maximum' }, domain, from, message, routine: true };
}

export function progress(order: number | null, done: number | null, extents: number | null): string {
  if (done === null || extents === null) return 'less than it asked for';
  const pages = 2 ** Math.min(order ?? 0, 32);
  return `${number(done * pages)} of ${pagesAndSize(extents * pages)}${pages === 1 ? '' : `, in blocks of ${size(pages)}`}`;
}

function notAllocated(host: Host, notice: NoticeOf<'allocation-failed'>, caller: DomId | null): FindingDraft {
  const { domain, order, done, extents } = notice;
  const asked = `An allocation for ${domainName(host, domain)} got ${progress(order, done, extents)}.`;
  const isOwn = caller !== null && caller === domain;
  if ((order ?? 0) > 0) {
    const harmless = isOwn
      ? 'The domain asked for it itself. The host may have had free memory, but no block that large.'
      : 'The toolstack falls back to smaller blocks when there are no large ones.';
    return { cause: { name: 'no large block' }, domain, routine: true, message: `${asked} ${harmless}` };
  }
  const { freeMib } = host.machine;
  const who =
    caller === null
      ? ''
      : isOwn
        ? ' The domain asked for it itself.'
        : ` ${capitalised(domainName(host, caller))} asked for it.`;
  const free = freeMib === null ? '' : `; \`xl info\` showed ${number(freeMib)} MiB free`;
  return {
    cause: { name: 'out of memory' },
    domain,
    message: `${asked}${who} No "Over-allocation" line comes with it, so the host was most likely out of memory${free}. Shrink or stop another domain.`,
    collect: freeMib === null ? ['`xl info`', '`xl list`'] : ['`xl list`'],
  };
}

export function watchConsoleRefusals(host: Host, report: Report): Watcher {
  let overAllocation: { readonly domain: DomId | null; readonly event: Logged } | null = null;
  /** The domains in which hvmloader is running, and those that have had a refusal. */
  const loading = new Set<DomId | null>();
  const refused = new Set<DomId | null>();
  /** A domain's first refusal waits here, because a later line may show that hvmloader asked. */
  const waiting = new Map<DomId | null, FindingDraft>();
  const release = (domain: DomId | null, wasFirmware = false): void => {
    const draft = waiting.get(domain);
    if (draft !== undefined) report.finding(wasFirmware ? probedByFirmware(host, draft) : draft);
    waiting.delete(domain);
  };
  const releaseAll = (): void => [...waiting.keys()].forEach((domain) => release(domain));
  return {
    before: {
      'xen-booted'() {
        releaseAll();
        for (const domains of [loading, refused]) domains.clear();
      },
    },
    after: {
      message({ domain }, { message }) {
        if (message !== 'hvmloader.started' && message !== 'hvmloader.loading' && message !== 'hvmloader.finished')
          return;
        release(domain, message !== 'hvmloader.started');
        if (message === 'hvmloader.finished') loading.delete(domain);
        else loading.add(domain);
      },
      'over-allocation'(notice, event) {
        const { domain, pages, maxPages } = notice;
        report.checked();
        overAllocation = { domain, event };
        const wasAbove = event.message === 'xen.inconsistent-allocation';
        const draft = { ...overMaximum(host, notice, event.domain, wasAbove), from: event.seq };
        const mayBeFirmware =
          domain !== 0 && !refused.has(domain) && (event.domain ?? domain) === domain && pages === maxPages + 1;
        refused.add(domain);
        release(domain);
        waiting.set(domain, draft);
        if (!mayBeFirmware || loading.has(domain)) release(domain, mayBeFirmware);
      },
      'allocation-failed'(notice, event) {
        report.checked();
        if (overAllocation?.domain === notice.domain && event.seq - overAllocation.event.seq <= SAME_REFUSAL_EVENTS)
          return;
        report.finding(notAllocated(host, notice, event.domain));
      },
    },
    finish: releaseAll,
  };
}
