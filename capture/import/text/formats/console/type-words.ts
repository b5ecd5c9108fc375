/** Decodes the two words of "Bad type (saw … != exp …)", whose layout depends on the version of Xen. */
import { FRAME_TYPES, type FrameType } from '../../../../../domain/frames.js';

/** The type that each value of a word's top four bits stands for. */
type TypeBits = readonly (FrameType | undefined)[];

/** Xen 4.0 to 4.9 use all four bits. */
const FOUR_BITS: TypeBits = [...FRAME_TYPES.slice(0, 6), undefined, 'writable', 'shared'];
/** Xen 3, and 4.10 onwards, use three. The fourth is a flag. */
const THREE_BITS: TypeBits = FRAME_TYPES.flatMap((type) => [type, type]);

export type XenVersion = readonly [major: number, minor: number];

export interface TypeClash {
  readonly saw: FrameType | null;
  readonly expected: FrameType | null;
  readonly references: number | null;
}

/** The words are trusted more than the version, because one file may hold pastes from several hosts. */
function layoutsFor(saw: number, expected: number, version: XenVersion | null): TypeBits[] {
  if (FOUR_BITS[saw] === undefined || FOUR_BITS[expected] === undefined) return [THREE_BITS];
  // Xen asks for a type without that flag.
  if (expected % 2 === 1) return [FOUR_BITS];
  if (version !== null) return [version[0] === 4 && version[1] < 10 ? FOUR_BITS : THREE_BITS];
  // The flag is a lock that is held only for an instant.
  return saw % 2 === 1 ? [FOUR_BITS] : [FOUR_BITS, THREE_BITS];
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
