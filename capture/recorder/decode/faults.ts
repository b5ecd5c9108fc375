/** Builds a page fault's event from the records at its entry and exit. */
import { PAGE_BYTES } from '../../../domain/frames.js';
import type { Effects } from '../../../events/schema/effects.js';
import type { EventOf } from '../../../events/schema/event.js';
import type { Envelope } from '../../xenstore/draft.js';
import { TAPS } from '../probe/arguments.js';
import { FAULT_ENTER, FAULT_EXIT } from '../probe/peeks.js';

type Fault = EventOf<'fault'>;

export function enterFault(view: DataView, at: number, { time, source, place }: Envelope, isNested: boolean): Fault {
  return {
    kind: 'fault',
    time,
    source,
    place,
    domain: view.getUint16(at + FAULT_ENTER.at.domain, true),
    vcpu: view.getUint32(at + FAULT_ENTER.at.vcpu, true),
    address: null,
    ip: view.getBigUint64(at + FAULT_ENTER.at.ip, true),
    errorCode: view.getUint32(at + FAULT_ENTER.at.error, true),
    outcome: null,
    pte: null,
    effects: null,
    nested: isNested ? { mfn: null, p2mType: null } : null,
    overlapped: null,
  };
}

/** Xen first tries to emulate a write to a read-only page, and forwards the fault if it will not. */
export function tapFault(fault: Fault, view: DataView, at: number): Fault {
  switch (TAPS[view.getUint32(at, true)]) {
    case 'emulating':
      return { ...fault, outcome: 'emulated', address: view.getBigUint64(at + 4, true) };
    case 'emulatingDevice':
      return { ...fault, outcome: 'emulated' };
    default:
      return { ...fault, outcome: 'forwarded' };
  }
}

export function writtenEntry({ outcome }: Fault, effects: Effects | null): bigint | null {
  return (outcome === 'emulated' ? effects?.tables[0]?.entries[0]?.pte : undefined) ?? null;
}

/** The frame that Xen put behind a guest's address, to resolve its nested fault. */
function populated(address: bigint, effects: Effects | null): number | null {
  const gfn = Number(address / BigInt(PAGE_BYTES));
  const change = effects?.p2m.findLast((run) => gfn >= run.gfn && gfn < run.gfn + run.count);
  return change?.mfn == null ? null : change.mfn + gfn - change.gfn;
}

export function exitFault(fault: Fault, view: DataView, at: number, effects: Effects | null): Fault {
  const outcome = fault.outcome ?? 'fixed';
  const told = view.getBigUint64(at + FAULT_EXIT.at.address, true);
  if (fault.nested !== null)
    return { ...fault, outcome, address: told, effects, nested: { ...fault.nested, mfn: populated(told, effects) } };
  const address = outcome === 'forwarded' ? told : fault.address;
  return { ...fault, outcome, address, pte: fault.pte ?? writtenEntry(fault, effects), effects };
}
