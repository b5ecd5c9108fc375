import type { DomId } from '../../../domain/ids.js';
import type { Int64 } from '../../../events/schema/codecs.js';
import type { GrantEntries } from './grant-entries.js';
import type { GuestMemory } from './guest-memory.js';

/** All that was seen of one hypercall, from which its request is decoded. */
export interface SeenCall {
  readonly domain: DomId;
  readonly op: string | null;
  readonly args: readonly bigint[];
  readonly result: Int64 | null;
  /** The arguments of the repeat, if the call was preempted. */
  readonly repeat: readonly bigint[] | null;
  readonly read: GuestMemory;
  readonly written: GuestMemory;
  readonly grantEntries: GrantEntries;
}

/** An argument that Xen takes as a 32-bit number. */
export function low32(argument: bigint | undefined): number {
  return Number(BigInt.asUintN(32, argument ?? 0n));
}
