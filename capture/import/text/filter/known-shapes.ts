/**
 * Remembers the shapes of irrelevant lines. Two lines have the same shape if they differ only in their numbers. Most of
 * a log is a few thousand shapes, so most lines are judged by a hash and a comparison, four bytes at a time.
 */

const SLOTS = 1 << 16;
const STORE_WORDS = 1 << 20;
/** The numbers at the head of a stored shape. Its words follow, each with a mask, and then the ranges that need a decimal digit. */
const [HASH, LENGTH, VALUE, NUMBERS, HEAD] = [0, 1, 2, 3, 4];
/** Hexadecimal digits, of which at least one is decimal. Letters beside the digits may belong to a word. */
const NUMBER = /(?:(?<![g-wyzA-Z_a-f])[a-f]+)?\d(?:[\da-f]*(?![a-zA-Z_])|[\da-f]*\d)?/g;
/** In a number of this length, a line must have a decimal digit too. It could otherwise have a word such as "bad" there. */
const MIN_WORD_BYTES = 3;
const LETTER = /[A-Za-z_]/;
const TOP_BITS = 0x80808080 | 0;

/** Four bytes, with each hexadecimal digit replaced by "0". */
function withoutDigits(word: number): number {
  const decimal = (word + 0x50505050) & ~(word + 0x46464646);
  const letters = (word + 0x1f1f1f1f) & ~(word + 0x19191919);
  const ones = ((decimal | letters) & ~word & TOP_BITS) >>> 7;
  return (word & ~Math.imul(ones, 0x7f)) | Math.imul(ones, 0x30);
}

function mix(hash: number, word: number): number {
  const mixed = Math.imul(hash ^ withoutDigits(word), 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}

export class KnownShapes {
  /** Where the latest line has its newline. */
  newline = 0;
  private hash = 0;
  /** The latest line has only letters where its shape has a number, so it would be a worse example of that shape. */
  private lacksDigit = false;
  private bytes: Buffer = Buffer.alloc(0);
  private view: DataView = new DataView(new ArrayBuffer(0));
  /** For each hash, where its shape is in `store`, or 0. */
  private readonly slots = new Int32Array(SLOTS);
  private readonly store = new Int32Array(STORE_WORDS);
  private used = 1;

  /** The value that was remembered for the line that begins at `start`, or -1. Shapes with another `seed` do not count. */
  get(bytes: Buffer, start: number, seed: number): number {
    if (bytes !== this.bytes)
      [this.bytes, this.view] = [bytes, new DataView(bytes.buffer, bytes.byteOffset, bytes.length)];
    this.lacksDigit = false;
    if (!this.hashLine(start, seed)) return -1;
    const { store } = this;
    const shape = this.slots[this.hash & (SLOTS - 1)] as number;
    const isAlike = shape !== 0 && store[shape + HASH] === this.hash && store[shape + LENGTH] === this.newline - start;
    return isAlike && this.matches(shape, start) ? (store[shape + VALUE] as number) : -1;
  }

  /** Remembers the latest line. Between the offsets `from` and `to` it names a host, whose digits must be the same too. */
  set(start: number, from: number, to: number, value: number): void {
    const length = this.newline - start;
    if (this.newline + 4 > this.bytes.length || this.lacksDigit) return;
    const words = Math.ceil(length / 4);
    const [line, mask] = [Buffer.alloc(4 * words), Buffer.alloc(4 * words).fill(0xff, 0, length)];
    this.bytes.copy(line, 0, start, this.newline);
    const numbers: number[] = [];
    const text = line.toString('latin1');
    for (const { index, 0: digits } of text.matchAll(NUMBER)) {
      const end = index + digits.length;
      if (index < to && end > from) continue;
      mask.fill(0, index, end);
      // A letter in the place of a digit that touches a word would make another word.
      if (LETTER.test(text.charAt(index - 1)) && text[index - 1] !== 'x') numbers.push(index, 1);
      if (LETTER.test(text.charAt(end))) numbers.push(end - 1, 1);
      if (digits.length >= MIN_WORD_BYTES) numbers.push(index, digits.length);
    }
    const shape = [this.hash, length, value, numbers.length / 2];
    for (let at = 0; at < length; at += 4) shape.push(line.readInt32LE(at), mask.readInt32LE(at));
    if (this.used + shape.length + numbers.length > STORE_WORDS) {
      this.slots.fill(0);
      this.used = 1;
    }
    this.slots[this.hash & (SLOTS - 1)] = this.used;
    this.store.set([...shape, ...numbers], this.used);
    this.used += shape.length + numbers.length;
  }

  /** Sets `newline` and `hash`. It returns false if the line ends in the last three bytes, where it finds no hash. */
  private hashLine(start: number, seed: number): boolean {
    const { view } = this;
    const last = view.byteLength - 4;
    for (let at = start, hash = seed | 0; at <= last; at += 4) {
      const word = view.getInt32(at, true);
      const others = word ^ 0x0a0a0a0a;
      const newlines = (others - 0x01010101) & ~others & TOP_BITS;
      if (newlines !== 0) {
        const before = (31 - Math.clz32(newlines & -newlines)) >> 3;
        this.newline = at + before;
        this.hash = mix(hash, word & ((1 << (8 * before)) - 1));
        return true;
      }
      hash = mix(hash, word);
    }
    this.newline = this.bytes.indexOf(0x0a, start);
    return false;
  }

  private matches(shape: number, start: number): boolean {
    const { store, view, bytes, newline } = this;
    let next = shape + HEAD;
    let difference = 0;
    for (let at = start; at < newline; at += 4, next += 2)
      difference |= (view.getInt32(at, true) ^ (store[next] as number)) & (store[next + 1] as number);
    for (let left = store[shape + NUMBERS] as number; left > 0; left--, next += 2) {
      let at = start + (store[next] as number);
      const end = at + (store[next + 1] as number);
      while (at < end && (bytes[at] as number) > 0x39) at++;
      if (at === end) this.lacksDigit = difference === 0;
    }
    return difference === 0 && !this.lacksDigit;
  }
}
