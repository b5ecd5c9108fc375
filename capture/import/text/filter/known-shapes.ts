/**
 * Remembers the shapes of irrelevant lines. Two lines have the same shape if they have the same known words and differ
 * only in hexadecimal digits. Most of a log is a few thousand shapes, so most lines are judged by one look at a table.
 */
import type { WordScanner } from './word-scanner.js';

const SLOTS = 1 << 16;
/** The numbers of one slot. */
const [FIRST_HASH, SECOND_HASH, NAME_FROM, NAME_TO, NAME_HASH, VALUE, NUMBERS] = [0, 1, 2, 3, 4, 5, 6];

function hashOf(bytes: Uint8Array, from: number, to: number): number {
  let hash = 1;
  for (let at = from; at < to; at++) hash = Math.imul(hash ^ (bytes[at] as number), 0x01000193);
  return hash;
}

/** Each method is about the line that the scanner has just scanned, and that begins at `start`. */
export class KnownShapes {
  private readonly slots = new Int32Array(SLOTS * NUMBERS);

  constructor(private readonly scanner: WordScanner) {}

  /** The value that was remembered, or -1. */
  get(bytes: Uint8Array, start: number): number {
    const { slots, scanner } = this;
    const slot = this.slot();
    if (slots[slot + FIRST_HASH] !== scanner.firstHash || slots[slot + SECOND_HASH] !== scanner.secondHash) return -1;
    const name = hashOf(bytes, start + (slots[slot + NAME_FROM] as number), start + (slots[slot + NAME_TO] as number));
    return slots[slot + NAME_HASH] === name ? (slots[slot + VALUE] as number) : -1;
  }

  /** The bytes between the offsets `from` and `to` of the line are a host's name, whose digits must be the same too. */
  set(bytes: Uint8Array, start: number, from: number, to: number, value: number): void {
    const { firstHash, secondHash } = this.scanner;
    this.slots.set([firstHash, secondHash, from, to, hashOf(bytes, start + from, start + to), value], this.slot());
  }

  private slot(): number {
    return (this.scanner.firstHash >>> 16) * NUMBERS;
  }
}
