/**
 * The paths from a `struct domain` to each place that names a frame. The reader of Xen's memory follows them for a
 * checkpoint, and the probe follows them while the machine runs.
 */
import { PAGE_BYTES, TABLE_ENTRIES } from '../../domain/frames.js';
import type { Use } from '../../domain/uses.js';
import { MAPTRACK_ENTRIES_PER_FRAME, OPTION_HVM, type Layout, type MemberName } from './layout.js';

/** How the last word of a path names its frame. A `number` is a 32-bit value, and no frame. */
export const SLOT_FORMS = ['frame-number', 'page-info', 'address', 'ldt-entry', 'number'] as const;
export type SlotForm = (typeof SLOT_FORMS)[number];

/** Leads from a structure to some of its words. Before the last step, each word points to the next structure. */
export interface Step {
  readonly offset: number;
  /** How many words lie at `offset`. Or a pointer to the words lies there, and a 32-bit member gives their number. */
  readonly count: number | { readonly at: number; readonly multiplier: number; readonly divisor: number };
  /** The step is taken only if the bits `mask` of the structure's byte `at` are `value`. */
  readonly guard?: { readonly at: number; readonly mask: number; readonly value: number };
}

/** The first handle on a vCPU's free list is followed like a frame. */
export type SlotKind = Use | 'maptrack-head';

export interface SlotPath {
  readonly kind: SlotKind;
  readonly form: SlotForm;
  readonly steps: readonly Step[];
}

const GRANT_FRAMES = ['grant-entries', 'grant-status', 'grant-active', 'maptrack'] as const;
export type GrantFrameKind = (typeof GRANT_FRAMES)[number];
export const isGrantFrame = (kind: SlotKind): kind is GrantFrameKind => GRANT_FRAMES.some((each) => each === kind);

const GDT_FRAMES = 14;
/** A vCPU has 32 entries in these tables, and a PV guest has at most 128 vCPUs. The upper 16 entries map its LDT. */
const GDT_LDT_TABLES = 8;
export const isLdtEntry = (index: number): boolean => (index & 16) !== 0;
const FIFO_EVENT_PAGES = 128;
const IOREQ_SERVERS = 8;
/** Xen keeps enough active entries for a table of version 1. */
const ENTRIES_PER_GRANT_FRAME = 512;

export const activeEntriesPerFrame = ({ activeEntry }: Layout): number => Math.floor(PAGE_BYTES / activeEntry.size);

/** A path through a member that the build lacks is left out. */
export function slotPaths(layout: Layout): SlotPath[] {
  const { domain, grantTable } = layout;
  const words = (offset: number, count = 1): Step => ({ offset, count });
  const at = (name: MemberName): number => layout.members[name] ?? NaN;
  const member = (name: MemberName, count = 1): Step => words(at(name), count);
  const table = (offset: number, counter: number, multiplier = 1, divisor = 1): Step => ({
    offset,
    count: { at: counter, multiplier, divisor },
  });
  const ifPv = (step: Step): Step => ({ ...step, guard: { at: domain.options, mask: OPTION_HVM, value: 0 } });
  const ifHvm = (step: Step): Step => ({ ...step, guard: { at: domain.options, mask: OPTION_HVM, value: OPTION_HVM } });
  const deferred = (isPartial: number): Step => ({
    ...member('vcpu.arch.old_guest_table'),
    guard: { at: at('vcpu.arch.old_guest_table_partial'), mask: 1, value: isPartial },
  });
  const vcpus = table(at('domain.vcpu'), at('domain.max_vcpus'));
  const grants = words(domain.grantTable);
  const active = table(grantTable.active, grantTable.frames, ENTRIES_PER_GRANT_FRAME, activeEntriesPerFrame(layout));
  const maptrack = table(grantTable.maptrack, grantTable.maptrackLimit, 1, MAPTRACK_ENTRIES_PER_FRAME);
  const ldt = [ifPv(member('domain.arch.pv.gdt_ldt_l1tab')), words(0, GDT_LDT_TABLES), words(0, TABLE_ENTRIES)];
  const servers = member('domain.ioreq_server.server', IOREQ_SERVERS);
  const ring = member('vm_event_domain.ring_pg_struct');
  const viridianVcpus = [ifHvm(vcpus), member('vcpu.arch.hvm.viridian')];
  const viridian = ifHvm(member('domain.arch.hvm.viridian'));

  const paths: readonly (readonly [SlotKind, SlotForm, ...Step[]])[] = [
    ['base-table', 'frame-number', ifPv(vcpus), member('vcpu.arch.guest_table')],
    ['user-base-table', 'frame-number', ifPv(vcpus), member('vcpu.arch.guest_table_user')],
    ['deferred-table', 'page-info', vcpus, deferred(0)],
    ['deferred-partial-table', 'page-info', vcpus, deferred(1)],
    ['gdt', 'frame-number', ifPv(vcpus), member('vcpu.arch.pv.gdt_frames', GDT_FRAMES)],
    ['ldt', 'ldt-entry', ...ldt],
    ['vcpu-info', 'frame-number', vcpus, member('vcpu.vcpu_info_mfn')],
    ['vcpu-info', 'page-info', vcpus, member('vcpu.vcpu_info_area.pg')],
    ['runstate-area', 'page-info', vcpus, member('vcpu.runstate_guest_area.pg')],
    ['time-area', 'page-info', vcpus, member('vcpu.arch.time_guest_area.pg')],
    ['fifo-control', 'address', vcpus, member('vcpu.evtchn_fifo'), words(0)],
    ['fifo-events', 'address', member('domain.evtchn_fifo'), words(0, FIFO_EVENT_PAGES)],
    ['pirq-eoi-map', 'address', member('domain.arch.pirq_eoi_map')],
    ['vpmu', 'address', vcpus, member('vcpu.arch.vpmu.xenpmu_data')],
    ['ioreq', 'page-info', servers, member('ioreq_server.ioreq.page')],
    ['buffered-ioreq', 'page-info', servers, member('ioreq_server.bufioreq.page')],
    ['monitor-ring', 'page-info', member('domain.vm_event_monitor'), ring],
    ['paging-ring', 'page-info', member('domain.vm_event_paging'), ring],
    ['sharing-ring', 'page-info', member('domain.vm_event_share'), ring],
    ['viridian-assist', 'address', ...viridianVcpus, member('viridian_vcpu.vp_assist.ptr')],
    ['viridian-messages', 'address', ...viridianVcpus, member('viridian_vcpu.simp.ptr')],
    ['viridian-tsc', 'address', viridian, member('viridian_domain.reference_tsc.ptr')],
    ['nested-vmcb', 'address', ifHvm(vcpus), member('vcpu.arch.hvm.nvcpu.nv_vvmcx')],
    ['domain', 'address'],
    ['vcpu', 'address', vcpus],
    ['vlapic', 'page-info', ifHvm(vcpus), member('vcpu.arch.hvm.vlapic.regs_page')],
    ['shared-info', 'address', words(domain.sharedInfo)],
    ['grant-entries', 'address', grants, table(grantTable.shared, grantTable.frames)],
    ['grant-status', 'address', grants, table(grantTable.status, grantTable.statusFrames)],
    ['grant-active', 'address', grants, active],
    ['maptrack', 'address', grants, maptrack],
    ['maptrack-head', 'number', vcpus, member('vcpu.maptrack_head')],
  ];
  return paths
    .map(([kind, form, ...steps]) => ({ kind, form, steps }))
    .filter(({ steps }) => steps.every(({ offset }) => !Number.isNaN(offset)));
}
