/** Counts the calls that a rule applies to but cannot judge. A rule applies to the requests that it has handlers for. */
import { commandOf, isUnrelatedToMemory, type Logged } from '../../events/schema/event.js';
import type { Request } from '../../events/schema/requests.js';
import type { Call, Joined, Report, Watcher } from './rule.js';

/** The commands behind each request. Format 1 lacks the command of a 32-bit call, so that goes by its hypercall's name. */
const COMMANDS: Readonly<Record<Request['type'], readonly string[]>> = {
  'grant-map': ['grant_table_op', 'map_grant_ref'],
  'grant-unmap': ['grant_table_op', 'unmap_grant_ref', 'unmap_and_replace'],
  'grant-copy': ['grant_table_op', 'copy'],
  'grant-transfer': ['grant_table_op', 'transfer'],
  'grant-setup': ['grant_table_op', 'setup_table'],
  'grant-version': ['grant_table_op', 'set_version'],
  increase: ['memory_op', 'increase_reservation'],
  decrease: ['memory_op', 'decrease_reservation'],
  populate: ['memory_op', 'populate_physmap'],
  exchange: ['memory_op', 'exchange'],
  physmap: ['memory_op', 'add_to_physmap', 'remove_from_physmap'],
  'physmap-batch': ['memory_op', 'add_to_physmap_batch'],
  'grant-status': ['grant_table_op', 'get_status_frames'],
  'grant-swap': ['grant_table_op', 'swap_grant_ref'],
  'mmu-update': ['mmu_update'],
  'mmu-ext': ['mmuext_op'],
  'va-mapping': ['update_va_mapping', 'update_va_mapping_otherdomain'],
  // Rules read these only to learn about a domain.
  'domain-control': [],
  // A rule applies to only a few of these, and a log of format 1 has none of them.
  command: [],
};

/** Whether the log has Xen's answer to the call, and all its effects. If not, the call has been counted as skipped. */
export function isWhole(call: Pick<Call, 'result' | 'preempted'> & Joined): boolean {
  return (call.result !== null || call.preempted === true) && call.lacksParts !== true;
}

/** Whether an `after` handler sees the host as the whole call left it. If not, the call is counted as skipped. */
export function showsOutcome(call: Call, report: Report): boolean {
  if (isWhole(call) && call.isDisturbed === true) report.skipped();
  return isWhole(call) && call.isDisturbed !== true;
}

export class SkippedCalls {
  private readonly reports = new Map<string, Set<Report>>();

  add({ before, after }: Watcher, report: Report): void {
    const handled = { ...before, ...after };
    for (const [type, commands] of Object.entries(COMMANDS)) {
      for (const command of type in handled ? commands : [])
        this.reports.set(command, (this.reports.get(command) ?? new Set<Report>()).add(report));
    }
  }

  count(command: string): void {
    this.reports.get(command)?.forEach((report) => report.skipped());
  }

  /** Counts the event if it is a call that is not decoded, never returned, or lacks some of its parts. */
  examine(event: Logged & Joined): void {
    if (event.kind !== 'hypercall' || isUnrelatedToMemory(event)) return;
    if (event.request === null || event.domain === null || !isWhole(event)) this.count(commandOf(event) ?? '');
  }
}
