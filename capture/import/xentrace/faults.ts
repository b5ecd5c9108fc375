/** Page-fault records. A 32-bit guest's addresses take one word, and a 64-bit guest's two. */
import type { EventOf } from '../../../events/schema/event.js';
import { XEN_P2M_TYPES } from '../../../events/schema/traces.js';
import type { RecordCursor } from './cursor.js';
import { WIDE, type RecordLayout } from './layout.js';
import { mfnAt } from './memory.js';

const PV_PAGE_FAULT = 0x201004;
const PV_PAGING_FIXUP = 0x201009;
const PV_GDT_LDT_MAPPING_FAULT = 0x20100a;
const PV_PTWR_EMULATION = 0x20100b;
const PV_PTWR_EMULATION_PAE = 0x20100c;
const HVM_NPF = 0x82021;

type Fault = EventOf<'fault'>;
type Unfrozen = { -readonly [Key in keyof Fault]: Fault[Key] };

function fault(record: RecordCursor, outcome: Fault['outcome'], ip: bigint | null, address: bigint | null): Unfrozen {
  return {
    kind: 'fault',
    time: null,
    source: null,
    place: record.place,
    domain: record.domain,
    vcpu: record.vcpu,
    address,
    ip,
    errorCode: null,
    outcome,
    pte: null,
    effects: null,
    nested: null,
    overlapped: null,
  };
}

function pvLayouts(width: 1 | 2): RecordLayout[] {
  const flag = width === 2 ? WIDE : 0;
  const address = (record: RecordCursor, at: number): bigint =>
    width === 2 ? record.wide(at) : BigInt(record.word(at));
  const forwarded = (record: RecordCursor): Fault => {
    const event = fault(record, 'forwarded', address(record, 0), address(record, width));
    event.errorCode = record.word(2 * width);
    return event;
  };
  const emulated = (record: RecordCursor): Fault => {
    const event = fault(record, 'emulated', address(record, 2 + width), address(record, 2));
    event.pte = record.wide(0);
    return event;
  };
  return [
    [PV_PAGE_FAULT | flag, 2 * width + 1, forwarded],
    [width === 2 ? PV_PTWR_EMULATION | WIDE : PV_PTWR_EMULATION_PAE, 2 + 2 * width, emulated],
    [PV_PAGING_FIXUP | flag, 2 * width, (record) => fault(record, 'fixed', address(record, 0), address(record, width))],
    // Its second number is an offset into the LDT, not the address.
    [PV_GDT_LDT_MAPPING_FAULT | flag, 2 * width, (record) => fault(record, 'fixed', address(record, 0), null)],
  ];
}

function nestedFault(record: RecordCursor): Fault {
  const event = fault(record, null, null, record.wide(0));
  event.nested = { mfn: mfnAt(record, 2), p2mType: XEN_P2M_TYPES[record.word(5)] ?? null };
  return event;
}

export const FAULT_LAYOUTS: readonly RecordLayout[] = [...pvLayouts(1), ...pvLayouts(2), [HVM_NPF, 6, nestedFault]];
