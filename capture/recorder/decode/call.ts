import { MEMORY_OP_BITS } from '../../../domain/hypercalls.js';
import type { DomId } from '../../../domain/ids.js';
import type { Int64 } from '../../../events/schema/codecs.js';
import type { Request } from '../../../events/schema/requests.js';
import type { WordBytes } from './abi.js';
import type { DomainChanges } from './domain-changes.js';
import type { GrantEntries } from './grant-entries.js';
import { pointer, type GuestMemory } from './guest-memory.js';

/** All that was seen of one hypercall, from which its request is decoded. */
export interface SeenCall {
  readonly domain: DomId;
  readonly wordBytes: WordBytes;
  readonly op: string | null;
  readonly args: readonly bigint[];
  readonly result: Int64 | null;
  /** The arguments of the repeat, if the call was preempted. */
  readonly repeat: readonly bigint[] | null;
  readonly read: GuestMemory;
  readonly written: GuestMemory;
  readonly grantEntries: GrantEntries;
  readonly domains: DomainChanges;
}

/** A decoder for each command of a hypercall. It returns null if Xen did not read the structure. */
export type CommandDecoders = Readonly<Partial<Record<string, (call: SeenCall) => Request | null>>>;

/** An argument that Xen takes as a 32-bit number. */
export function low32(argument: bigint | undefined): number {
  return Number(BigInt.asUintN(32, argument ?? 0n));
}

export const pointerIn = (call: SeenCall, index: number): number => pointer(call.args[index] ?? 0n);

/** A guest may pass any progress at all. Xen turns down whatever exceeds 32 bits. */
export const progress = (extents: bigint): number => Math.min(Number(extents), Number.MAX_SAFE_INTEGER);

/** The progress that the first argument of a `memory_op` carries. */
export const progressIn = (args: readonly bigint[]): number => progress((args[0] ?? 0n) >> BigInt(MEMORY_OP_BITS));
