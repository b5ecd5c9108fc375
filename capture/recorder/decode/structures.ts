/** Reads the structures and arrays of a call's arguments, in the form that the caller's code gives them. */
import type { NumberRun } from '../../../events/schema/requests.js';
import { numberRuns } from '../../../events/schema/runs.js';
import type { Structure, StructureShape, WordBytes } from './abi.js';
import type { SeenCall } from './call.js';
import { pointer, type GuestMemory } from './guest-memory.js';

const unsigned = (bytes: Buffer, at: number, length: number): bigint =>
  length === 8 ? bytes.readBigUInt64LE(at) : BigInt(bytes.readUIntLE(at, length));

/** A structure that Xen read whole. */
export class SeenStructure<Field extends string> {
  constructor(
    private readonly call: SeenCall,
    private readonly shape: StructureShape<Field>,
    private readonly bytes: Buffer,
    readonly address: number,
  ) {}

  word(field: Field): bigint {
    const { at, bytes } = this.shape.fields[field];
    return unsigned(this.bytes, at, bytes);
  }

  /** At most the low 32 bits of the field. */
  number(field: Field): number {
    const { at, bytes } = this.shape.fields[field];
    return this.bytes.readUIntLE(at, Math.min(bytes, 4));
  }

  pointer(field: Field): number {
    return pointer(this.word(field));
  }

  addressOf(field: Field): number {
    return this.address + this.shape.fields[field].at;
  }

  /** A structure inside this one. */
  part<Inner extends string>(field: Field, structure: Structure<Inner>): SeenStructure<Inner> {
    const bytes = this.bytes.subarray(this.shape.fields[field].at);
    return new SeenStructure(this.call, structure[this.call.wordBytes], bytes, this.addressOf(field));
  }

  /** What Xen wrote to the field, or null if it wrote nothing. */
  answer(field: Field): bigint | null {
    return valueAt(this.call.written, this.addressOf(field), this.shape.fields[field].bytes);
  }
}

export function valueAt(memory: GuestMemory, address: number, length: number): bigint | null {
  const bytes = memory.bytes(address, length);
  return bytes && unsigned(bytes, 0, length);
}

/** The elements of an array from its start, as far as Xen read them and up to `limit`. */
export function structuresAt<Field extends string>(
  call: SeenCall,
  structure: Structure<Field>,
  address: number,
  limit: number,
): SeenStructure<Field>[] {
  const shape = structure[call.wordBytes];
  return call.read.array(address, shape.bytes, limit, (bytes, at) => new SeenStructure(call, shape, bytes, at));
}

export function structureAt<Field extends string>(
  call: SeenCall,
  structure: Structure<Field>,
  address: number,
): SeenStructure<Field> | null {
  return structuresAt(call, structure, address, 1)[0] ?? null;
}

/** The numbers `start` to `end` of an array, as far as Xen accessed them. */
export function wordsAt(memory: GuestMemory, address: number, size: WordBytes, start: number, end: number): bigint[] {
  return memory.array(address + size * start, size, end - start, (bytes) => unsigned(bytes, 0, size));
}

export const runsAt = (...array: Parameters<typeof wordsAt>): NumberRun[] => numberRuns(wordsAt(...array));
