/** Builds a page fault's event from the records at its entry and exit. */
import type { Effects } from '../../../events/schema/effects.js';
import type { EventOf } from '../../../events/schema/event.js';
import type { Envelope } from '../../xenstore/draft.js';
import { TAP } from '../probe/arguments.js';
import { FAULT_ENTER, FAULT_EXIT } from '../probe/peeks.js';

type Fault = EventOf<'fault'>;

export function enterFault(view: DataView, at: number, { time, source, place }: Envelope): Fault {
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
    nested: null,
  };
}

/** Xen first tries to emulate a write to a read-only page, and forwards the fault if it will not. */
export function tapFault(fault: Fault, view: DataView, at: number): Fault {
  return view.getUint32(at, true) === TAP.emulating
    ? { ...fault, outcome: 'emulated', address: view.getBigUint64(at + 4, true) }
    : { ...fault, outcome: 'forwarded' };
}

export function exitFault(fault: Fault, view: DataView, at: number, effects: Effects | null): Fault {
  const outcome = fault.outcome ?? 'fixed';
  const address = outcome === 'forwarded' ? view.getBigUint64(at + FAULT_EXIT.at.cr2, true) : fault.address;
  const pte = (outcome === 'emulated' ? effects?.tables[0]?.entries[0]?.pte : undefined) ?? null;
  return { ...fault, outcome, address, pte, effects };
}
