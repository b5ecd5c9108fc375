/**
 * The records of the memory class. Before Xen 4.18 an extent's domain and order share a word, and the next word is
 * padding that holds whatever was on the stack. From 4.18 the order has that next word. Nothing marks the version.
 */
import type { Mfn } from '../../../domain/ids.js';
import { XEN_P2M_TYPES, type Trace } from '../../../events/schema/traces.js';
import type { RecordCursor } from './cursor.js';
import type { RecordLayout, TraceContext } from './layout.js';

const GRANT_MAP = 0x10f001;
const GRANT_UNMAP = 0x10f002;
const GRANT_TRANSFER = 0x10f003;
const SET_P2M_ENTRY = 0x10f004;
const DECREASE_RESERVATION = 0x10f005;
const POD_POPULATE = 0x10f010;
const POD_ZERO_RECLAIM = 0x10f011;
const POD_SUPERPAGE_SPLINTER = 0x10f012;

/** The orders of 4 KiB, 2 MiB and 1 GiB pages. */
const PAGE_ORDERS = [0, 9, 18];
const MAX_ORDER = 20;

/** Null for Xen's INVALID_MFN, and anything else beyond the 40 bits of a frame number. */
export function mfnAt(record: RecordCursor, at: number): Mfn | null {
  return record.word(at + 1) < 0x100 ? record.word(at + 1) * 2 ** 32 + record.word(at) : null;
}

const domainAt = (record: RecordCursor, at: number): number => record.word(at) & 0xffff;

/** Whether this record could only have come from a Xen before 4.18. */
export function provesPackedOrders(record: RecordCursor): boolean {
  const { code } = record;
  const hasMfn = code === POD_POPULATE || code === POD_ZERO_RECLAIM;
  if (!hasMfn && code !== DECREASE_RESERVATION && code !== POD_SUPERPAGE_SPLINTER) return false;
  const at = hasMfn ? 4 : 2;
  return record.words > at + 1 && (record.word(at) > 0xffff || record.word(at + 1) > MAX_ORDER);
}

/**
 * If the layout is not known to be the old one, a small number that is not a usual page order may be an order or
 * padding.
 */
function orderAt(record: RecordCursor, at: number, { packedOrders }: TraceContext): number | null {
  if (packedOrders || record.words === at + 1) return record.word(at) >>> 16;
  return PAGE_ORDERS.includes(record.word(at + 1)) ? record.word(at + 1) : null;
}

function layout(
  code: number,
  words: number,
  read: (record: RecordCursor, context: TraceContext) => Trace,
): RecordLayout {
  return [
    code,
    words,
    (record, context) => {
      const { place, domain, vcpu } = record;
      return { kind: 'trace', time: null, source: null, place, domain, vcpu, trace: read(record, context) };
    },
  ];
}

function podLayout(code: number, type: 'pod-populate' | 'pod-zero-reclaim'): RecordLayout {
  return layout(code, 5, (record, context) => ({
    type,
    domain: domainAt(record, 4),
    gfn: record.wide(0),
    order: orderAt(record, 4, context),
    mfn: mfnAt(record, 2),
  }));
}

export const MEMORY_LAYOUTS: readonly RecordLayout[] = [
  layout(GRANT_MAP, 1, (record) => ({ type: 'grant-map', domain: domainAt(record, 0) })),
  layout(GRANT_UNMAP, 1, (record) => ({ type: 'grant-unmap', domain: domainAt(record, 0) })),
  layout(GRANT_TRANSFER, 1, (record) => ({ type: 'grant-transfer', domain: domainAt(record, 0) })),
  layout(DECREASE_RESERVATION, 3, (record, context) => ({
    type: 'decrease-reservation',
    domain: domainAt(record, 2),
    gfn: record.wide(0),
    order: orderAt(record, 2, context),
  })),
  // This one has the same layout in every version.
  layout(SET_P2M_ENTRY, 6, (record) => ({
    type: 'set-p2m-entry',
    domain: domainAt(record, 5),
    gfn: record.wide(0),
    order: record.word(5) >>> 16,
    mfn: mfnAt(record, 2),
    p2mType: XEN_P2M_TYPES[record.word(4)] ?? null,
  })),
  podLayout(POD_POPULATE, 'pod-populate'),
  podLayout(POD_ZERO_RECLAIM, 'pod-zero-reclaim'),
  layout(POD_SUPERPAGE_SPLINTER, 3, (record) => ({
    type: 'pod-splinter',
    domain: domainAt(record, 2),
    gfn: record.wide(0),
  })),
];
