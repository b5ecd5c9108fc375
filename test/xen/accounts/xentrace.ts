/** Reads a one-CPU xentrace file by the definitions of Xen's trace.h. */
import { MESSAGE_DATA_HYPERCALL, MESSAGE_END_HYPERCALL } from '../../../capture/recorder/machine/messages.js';

const TRC_LOST_RECORDS = 0x1f001;
const TRC_SCHED_SWITCH = 0x2800a;
const TRC_PV_HYPERCALL_V2 = 0x20100d;
const TRC_PV_HYPERCALL_SUBCALL = 0x20200e;
const TRC_PV_PAGE_FAULT_64 = 0x201104;
const TRC_PV_PTWR_EMULATION_64 = 0x20110b;
const HYPERCALL_NUMBER_MASK = 0xfffff;

export interface Stretch {
  readonly calls: { domain: number; number: number; inMulticall: boolean }[];
  readonly forwarded: { domain: number; ip: bigint; address: bigint }[];
  readonly emulated: { domain: number; ip: bigint; address: bigint; pte: bigint }[];
}

function* records(trace: Buffer): Generator<{ event: number; data: Buffer }> {
  for (let at = 0; at < trace.length;) {
    const header = trace.readUInt32LE(at);
    const start = at + (header >>> 31 ? 12 : 4);
    at = start + 4 * ((header >>> 28) & 7);
    yield { event: header & 0xfffffff, data: trace.subarray(start, at) };
  }
}

/** What lies between the first two marks of the trace, less the recorder's own messages. Only dom0 makes marks. */
export function tracedStretch(trace: Buffer): Stretch {
  let stretch: Stretch | null = null;
  let domain = 0;
  for (const { event, data } of records(trace)) {
    const word = (index: number): bigint => data.readBigUInt64LE(8 * index);
    if (event === TRC_LOST_RECORDS && stretch !== null) throw new Error('xentrace lost records');
    if (event === TRC_SCHED_SWITCH) domain = data.readUInt32LE(8);
    if (event === TRC_PV_PAGE_FAULT_64) stretch?.forwarded.push({ domain, ip: word(0), address: word(1) });
    if (event === TRC_PV_PTWR_EMULATION_64)
      stretch?.emulated.push({ domain, pte: word(0), address: word(1), ip: word(2) });
    if (event !== TRC_PV_HYPERCALL_V2 && event !== TRC_PV_HYPERCALL_SUBCALL) continue;

    const number = data.readUInt32LE(0) & HYPERCALL_NUMBER_MASK;
    if (number === MESSAGE_END_HYPERCALL) {
      if (stretch !== null) return stretch;
      stretch = { calls: [], forwarded: [], emulated: [] };
      domain = 0;
    } else if (number !== MESSAGE_DATA_HYPERCALL) {
      stretch?.calls.push({ domain, number, inMulticall: event === TRC_PV_HYPERCALL_SUBCALL });
    }
  }
  throw new Error('The trace has fewer than two marks');
}
