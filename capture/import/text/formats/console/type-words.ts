/** Decodes the two words of "Bad type (saw … != exp …)", whose layout depends on the version of Xen. */
import type { FrameType } from '../../../../../domain/frames.js';
import { FOUR_TYPE_BITS, THREE_TYPE_BITS, type TypeBits } from '../../../../../domain/page-info.js';

export type XenVersion = readonly [major: number, minor: number];

export interface TypeClash {
  readonly saw: FrameType | null;
  readonly expected: FrameType | null;
  readonly references: number | null;
}

/** The words are trusted more than the version, because one file may hold pastes from several hosts. */
function layoutsFor(saw: number, expected: number, version: XenVersion | null): TypeBits[] {
  if (FOUR_TYPE_BITS[saw] === undefined || FOUR_TYPE_BITS[expected] === undefined) return [THREE_TYPE_BITS];
  // Xen asks for a type without that flag.
  if (expected % 2 === 1) return [FOUR_TYPE_BITS];
  if (version !== null) return [version[0] === 4 && version[1] < 10 ? FOUR_TYPE_BITS : THREE_TYPE_BITS];
  // The flag is a lock that is held only for an instant.
  return saw % 2 === 1 ? [FOUR_TYPE_BITS] : [FOUR_TYPE_BITS, THREE_TYPE_BITS];
}

/** Where the version is unknown and the words fit both layouts, a type is given only if the two agree on it. */
export function typeClash(saw: bigint | null, expected: bigint | null, version: XenVersion | null): TypeClash {
  if (saw === null || expected === null) return { saw: null, expected: null, references: null };
  // 32-bit Xen, and 64-bit Xen 3, keep the type at the top of 32 bits.
  const narrow = (saw | expected) >> 32n === 0n;
  const top = (word: bigint): number => Number(word >> (narrow ? 28n : 60n));
  const layouts = layoutsFor(top(saw), top(expected), version);
  const typeOf = (word: bigint): FrameType | null => {
    const [first, second = first] = layouts.map((layout) => layout[top(word)] ?? null);
    return first === second ? (first ?? null) : null;
  };
  return { saw: typeOf(saw), expected: typeOf(expected), references: Number(BigInt.asUintN(narrow ? 16 : 53, saw)) };
}
