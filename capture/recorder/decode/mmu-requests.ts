/** The arguments of the hypercalls that change page tables. */
import { MMUEXT_OPS, nameIn } from '../../../domain/commands.js';
import { resolveSelf, type DomId } from '../../../domain/ids.js';
import type { Request } from '../../../events/schema/requests.js';
import { ABI } from './abi.js';
import { low32, pointerIn, type SeenCall } from './call.js';
import { structuresAt } from './structures.js';

const EFAULT = -14;

/** A repeat has the top bit of its count set. */
const countIn = (args: readonly bigint[]): number => low32(args[1]) & 0x7fffffff;
const frameOwner = (call: SeenCall): DomId => resolveSelf(low32(call.args[3]) & 0xffff, call.domain);

/** How many of the `read` operations Xen accepted. It stops at the first that it refuses. */
function accepted(call: SeenCall, read: number): number {
  const { args, repeat } = call;
  if (repeat !== null && countIn(repeat) > 0) return countIn(args) - countIn(repeat);
  // A repeat with nothing left to do only finishes freeing a table, and carries the batch's result.
  const result = repeat === null ? call.result : low32(repeat[3]);
  return result === 0 || result === EFAULT ? read : Math.max(0, read - 1);
}

export function mmuUpdateRequest(call: SeenCall): Request {
  const ops = structuresAt(call, ABI.mmu_update, pointerIn(call, 0), countIn(call.args)).map((op) => ({
    pointer: op.word('ptr'),
    value: op.word('val'),
  }));
  const foreign = ops.length === 0 ? 0 : low32(call.args[3]) >>> 16;
  const tableOwner = foreign === 0 ? call.domain : foreign - 1;
  return { type: 'mmu-update', tableOwner, frameOwner: frameOwner(call), ops, done: accepted(call, ops.length) };
}

export function mmuExtRequest(call: SeenCall): Request {
  const ops = structuresAt(call, ABI.mmuext_op, pointerIn(call, 0), countIn(call.args)).map((op) => ({
    command: nameIn(MMUEXT_OPS, op.number('cmd')),
    arg1: op.word('arg1'),
    arg2: op.word('arg2'),
  }));
  return { type: 'mmu-ext', frameOwner: frameOwner(call), ops, done: accepted(call, ops.length) };
}

export function vaMappingRequest(call: SeenCall): Request {
  const [address = 0n, pte = 0n, flags = 0n, foreign] = call.args;
  const owner = foreign === undefined ? call.domain : frameOwner(call);
  return { type: 'va-mapping', frameOwner: owner, address, pte, flags, done: call.result === 0 ? 1 : 0 };
}
