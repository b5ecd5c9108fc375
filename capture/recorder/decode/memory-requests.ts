/** The argument structures of `memory_op`: the balloon, exchange and the physmap. */
import { MEMORY_OP_BITS } from '../../../domain/hypercalls.js';
import { resolveSelf } from '../../../domain/ids.js';
import type { NumberRun, Request, ExtentRequest } from '../../../events/schema/requests.js';
import { ABI } from './abi.js';
import type { SeenCall } from './call.js';
import { pointer, type GuestMemory } from './guest-memory.js';
import { numberRuns } from '../../../events/schema/runs.js';

const ADDRESS_BITS_MASK = 0xff;

/** A guest may pass any progress at all. Xen turns down whatever exceeds 32 bits. */
const progress = (extents: bigint): number => Math.min(Number(extents), Number.MAX_SAFE_INTEGER);
const progressIn = (command: bigint | undefined): number => progress((command ?? 0n) >> BigInt(MEMORY_OP_BITS));

function readReservation(call: SeenCall, bytes: Buffer, start: number): ExtentRequest {
  const at = ABI.xen_memory_reservation;
  const extents = bytes.readBigUInt64LE(at.nr_extents);
  const flags = bytes.readUInt32LE(at.mem_flags);
  const list = pointer(bytes.readBigUInt64LE(at.extent_start)) + 8 * start;
  const listIn = (memory: GuestMemory): NumberRun[] =>
    numberRuns(memory.array(list, 8, Number(extents) - start, (element) => element.readBigUInt64LE()));
  return {
    domain: resolveSelf(bytes.readUInt16LE(at.domid), call.domain),
    extents,
    order: bytes.readUInt32LE(at.extent_order),
    flags,
    addressBits: flags & ADDRESS_BITS_MASK || null,
    asked: listIn(call.read),
    given: listIn(call.written),
  };
}

function balloon(call: SeenCall, type: 'increase' | 'decrease' | 'populate'): Request | null {
  const bytes = call.read.bytes(pointer(call.args[1] ?? 0n), ABI.xen_memory_reservation.size);
  if (bytes === null) return null;
  const start = progressIn(call.args[0]);
  const done = call.repeat === null ? Math.max(start, progress(BigInt(call.result ?? 0))) : progressIn(call.repeat[0]);
  return { type, reservation: readReservation(call, bytes, start), start, done };
}

function exchange(call: SeenCall): Request | null {
  const at = ABI.xen_memory_exchange;
  const address = pointer(call.args[1] ?? 0n);
  const bytes = call.read.bytes(address, at.size);
  if (bytes === null) return null;
  const start = progress(bytes.readBigUInt64LE(at.nr_exchanged));
  const answer = call.written.bytes(address + at.nr_exchanged, 8);
  const surrendered = readReservation(call, bytes.subarray(at.in), start);
  const orderOut = bytes.readUInt32LE(at.out + ABI.xen_memory_reservation.extent_order);
  const startOut = start === 0 ? 0 : Math.floor(start * 2 ** (surrendered.order - orderOut));
  const received = readReservation(call, bytes.subarray(at.out), startOut);
  const done = answer === null ? start : progress(answer.readBigUInt64LE());
  return { type: 'exchange', surrendered, received, start, done };
}

/** In the order of Xen's `XENMAPSPACE_*` numbers. */
const SPACES = ['shared_info', 'grant_table', 'gmfn', 'gmfn_range', 'gmfn_foreign', 'dev_mmio'];
/** The field `size` of `xen_add_to_physmap`, which only a range uses. */
const RANGE_LENGTH_AT = 2;

function addToPhysmap(call: SeenCall): Request | null {
  const at = ABI.xen_add_to_physmap;
  const bytes = call.read.bytes(pointer(call.args[1] ?? 0n), at.size);
  if (bytes === null) return null;
  const space = SPACES[bytes.readUInt32LE(at.space)] ?? String(bytes.readUInt32LE(at.space));
  const count = space === 'gmfn_range' ? bytes.readUInt16LE(RANGE_LENGTH_AT) : 1;
  const done =
    call.repeat === null ? (call.result === 0 ? count : progressIn(call.args[0])) : progressIn(call.repeat[0]);
  const domain = resolveSelf(bytes.readUInt16LE(at.domid), call.domain);
  const [index, gfn] = [bytes.readBigUInt64LE(at.idx), bytes.readBigUInt64LE(at.gpfn)];
  return { type: 'physmap', op: 'add', domain, space, index, gfn, count, done };
}

function removeFromPhysmap(call: SeenCall): Request | null {
  const at = ABI.xen_remove_from_physmap;
  const bytes = call.read.bytes(pointer(call.args[1] ?? 0n), at.size);
  if (bytes === null) return null;
  const domain = resolveSelf(bytes.readUInt16LE(at.domid), call.domain);
  const [gfn, done] = [bytes.readBigUInt64LE(at.gpfn), call.result === 0 ? 1 : 0];
  return { type: 'physmap', op: 'remove', domain, space: null, index: null, gfn, count: 1, done };
}

export function memoryRequest(call: SeenCall): Request | null {
  switch (call.op) {
    case 'increase_reservation':
      return balloon(call, 'increase');
    case 'decrease_reservation':
      return balloon(call, 'decrease');
    case 'populate_physmap':
      return balloon(call, 'populate');
    case 'add_to_physmap':
      return addToPhysmap(call);
    case 'remove_from_physmap':
      return removeFromPhysmap(call);
    case 'exchange':
      return exchange(call);
    default:
      return null;
  }
}
