import type { DomId } from '../../domain/ids.js';
import { capitalised, duration, number, pagesAndSize, size } from '../../domain/words.js';
import { stampOf, nsBetween, type EventStamp } from '../../projections/domains.js';
import type { Host } from '../../projections/host.js';
import { memoryNodeOf, PAGES_PER_MIB, reservationOf, targetOf } from '../../projections/reservations.js';
import { explainMessage } from '../../domain/messages/explain.js';
import type { EventOf, Logged } from '../../events/schema/event.js';
import { Cases, caseDomainName } from '../engine/cases.js';
import type { Rule, FindingDraft } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';

/** Rings count towards a domain's pages but not its target. */
const SLACK_PAGES = 2 * PAGES_PER_MIB;
/** So does firmware. libxl also takes 1 MiB from the target of an HVM guest that boots with populate-on-demand. */
const HVM_SLACK_PAGES = 4 * PAGES_PER_MIB;
/** So does video memory. This is enough for the default display adapters, if the log does not show the size. */
const UNKNOWN_VIDEO_PAGES = 28 * PAGES_PER_MIB;
/** A balloon that has not moved for this long has stopped. */
const STALLED_NS = 10e9;

const TARGET_NODE = /^\/local\/domain\/(\d{1,5})\/memory\/target$/;

/** The pages that a domain has on top of its target: libxl's video memory, or what XAPI's squeezed has measured. */
function offsetOf({ xenstore }: Host, id: DomId): number | null {
  return (memoryNodeOf(xenstore, id, 'videoram') ?? memoryNodeOf(xenstore, id, 'memory-offset'))?.pages ?? null;
}

/** Null unless the target is above `memory/static-max`, which toolstacks refuse to exceed. */
function staticMaxAdvice({ xenstore }: Host, id: DomId, targetPages: number): string | null {
  const limit = memoryNodeOf(xenstore, id, 'static-max')?.pages ?? Infinity;
  if (targetPages <= limit) return null;
  const above = `The target is above memory/static-max, which is ${size(limit)}`;
  if (id === 0) return `${above}. Lower the target, or raise \`dom0_mem\` and its \`max:\` on Xen's command line.`;
  if (memoryNodeOf(xenstore, id, 'dynamic-max') !== null)
    return `${above}. Shut the VM down, and raise its limits with \`xe vm-memory-limits-set\`.`;
  return (
    `${above}, so \`xl mem-set\` refuses it. Run \`xl mem-max\` first, and then \`xl mem-set\`. ` +
    'Before Xen 4.17, raise `maxmem` in its configuration and create the domain again.'
  );
}

function maximumAdvice(host: Host, id: DomId, targetPages: number): string {
  const usual =
    memoryNodeOf(host.xenstore, id, 'dynamic-max') === null
      ? 'Set the target with `xl mem-set`, which raises the maximum too.'
      : 'On this host squeezed sets the maximum, so look at its log.';
  return staticMaxAdvice(host, id, targetPages) ?? usual;
}

/**
 * `moved` is when the target was last written, or the total last changed. Returns null if the evidence is not enough.
 */
function examine(host: Host, id: DomId, moved: EventStamp | undefined): FindingDraft | 'met' | null {
  const domain = host.domains.live.get(id);
  const target = targetOf(host.xenstore, id);
  const { pages: exact, maxPages, mib, seq } = reservationOf(host.reservations, id);
  if (target === null || domain === undefined || (domain.stage ?? 'running') !== 'running') return null;
  if (host.domains.stopped.has(id)) return null;
  const has = exact !== null ? pagesAndSize(exact) : mib === null ? null : `${number(mib)} MiB`;
  const wants = `${capitalised(domainName(host, id))} has a balloon target of ${pagesAndSize(target.pages)}`;
  const common = { domain: id, from: target.seq, evidence: seq === 0 ? [] : [seq] };
  // A total from before the target was written says nothing about it.
  if (!host.complete && moved !== undefined && seq < moved.seq) return null;

  if (maxPages !== null && target.pages > maxPages) {
    const stuck = has === null ? '' : `, and stays at ${has}`;
    const message = `${wants}, above its maximum of ${pagesAndSize(maxPages)}${stuck}. ${maximumAdvice(host, id, target.pages)}`;
    return { ...common, cause: { name: 'above the maximum' }, message };
  }
  if (has === null) return null;
  const offset = offsetOf(host, id);
  const slack =
    domain.translated === false ? SLACK_PAGES : HVM_SLACK_PAGES + (offset === null ? UNKNOWN_VIDEO_PAGES : 0);
  const aboveTarget = (exact ?? (mib ?? 0) * PAGES_PER_MIB) - target.pages;
  // QEMU may not have allocated the video memory yet, so it counts only against an excess.
  const excess = aboveTarget > 0 ? Math.max(0, aboveTarget - (offset ?? 0)) : aboveTarget;
  if (excess >= -SLACK_PAGES && excess <= slack) return 'met';
  const apart =
    excess > 0 && (offset ?? 0) > 0 ? `, apart from ${size(offset ?? 0)} that the target does not count` : '';
  const stillNs = moved === undefined ? null : nsBetween(moved, host);
  const reason =
    excess > 0
      ? 'Its balloon driver is missing, or cannot free that much: look at its kernel log and its free memory.'
      : (staticMaxAdvice(host, id, target.pages) ??
        'The host may be out of memory, or the guest unable to grow beyond what it booted with: look at `xl info` and its kernel log.');
  const when =
    stillNs === null
      ? 'The balloon may still have been moving. Take a second dump to find out.'
      : `The target and the total have not changed for ${duration(stillNs)}.`;
  const message = `${wants}, but has ${has}, which is ${size(Math.abs(excess))} too ${excess > 0 ? 'much' : 'little'}${apart}. ${when} ${reason}`;
  return { ...common, cause: { name: 'away' }, message, routine: stillNs !== null && stillNs < STALLED_NS };
}

interface Stuck {
  pages: number | null;
  line: Logged<EventOf<'notice'>> | null;
}

export const reservationTargetMissed: Rule = {
  id: 'reservation.target-missed',
  severity: 'warning',
  statement: "A domain should reach its balloon target, and the target should not be above the domain's maximum.",
  topic: 'hypervisor',
  needs: '`xenstore-ls -f`, with `xl list` or the console after `xl debug-keys q`',
  watch(host, report) {
    const moved = new Map<DomId, EventStamp>();
    const stuck = new Cases<Stuck, { name: 'grow' | 'shrink' }>(host, () => ({ pages: null, line: null }));
    /**
     * The dumps of one moment arrive one by one. So a domain is checked only when its target is replaced or removed,
     * and at the end.
     */
    const checkDomain = (id: DomId, until?: number): void => {
      const { pages, maxPages } = reservationOf(host.reservations, id);
      // xl lowers the maximum first, and the target a moment later.
      if (until !== undefined && pages !== null && pages > (maxPages ?? Infinity)) return;
      const verdict = examine(host, id, moved.get(id));
      if (verdict !== null) report.checked();
      if (verdict === null || verdict === 'met' || (until !== undefined && verdict.routine === true)) return;
      report.finding(
        until === undefined
          ? verdict
          : { ...verdict, until, message: `${verdict.message} That target no longer applies.` },
      );
    };
    return {
      before: {
        xenstore({ ops, error, seq, time }) {
          for (const op of error === null ? ops : []) {
            const [, id] =
              (op.op === 'write'
                ? TARGET_NODE.exec(op.path)
                : op.op === 'rm'
                  ? /^\/local\/domain\/(\d{1,5})$/.exec(op.path)
                  : null) ?? [];
            if (id === undefined) continue;
            checkDomain(Number(id), seq);
            moved.set(Number(id), { ...stampOf(host), seq, time });
          }
        },
        domains(changes, { seq, time }) {
          for (const { id, pages } of changes) {
            if (pages !== null && pages !== reservationOf(host.reservations, id).pages)
              moved.set(id, { ...stampOf(host), seq, time });
          }
        },
      },
      after: {
        'balloon-stuck'({ domain, growing, pages }, event) {
          report.checked();
          const facts = stuck.add({ name: growing ? 'grow' : 'shrink' }, domain, event);
          facts.pages = pages ?? facts.pages;
          facts.line = event;
        },
      },
      finish() {
        for (const id of host.domains.live.keys()) checkDomain(id);
        stuck.close(report, (found, { name: direction }) => {
          const { line } = found.facts;
          const name = caseDomainName(host, found);
          // The balloon fails to grow for several reasons, and the entry of the message says which.
          const told =
            line && direction === 'grow'
              ? explainMessage(line.message, line.values, { domain: name, caller: name })
              : null;
          if (told !== null)
            return {
              message: `${told.meaning} With a higher \`maxmem\`, the domain needs no hot-plug to reach its target.`,
            };
          const short = found.facts.pages === null ? '' : `, and is ${pagesAndSize(found.facts.pages)} short`;
          const advice =
            direction === 'grow'
              ? 'Give it a higher `maxmem`, or memory hot-plug.'
              : 'Give it more `memory` to start with.';
          return {
            message: `The balloon driver of ${name} could not ${direction} it to its target${short}. ${advice}`,
          };
        });
      },
    };
  },
};
