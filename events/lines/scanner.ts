/** Reads the usual spellings of JSON's values from the bytes of a line. It gives up on anything else. */
import type { Owner } from '../../domain/frames.js';
import { textAt, wordOf } from '../log/bytes.js';
import { MAX_OWNER } from '../schema/codecs.js';

/** A line of this length cannot exceed the limits on JSON, since each object and each value takes two characters. */
export const MAX_SCANNED_CHARACTERS = 1 << 20;
/** A key is compared four bytes at a time, which may reach past the end of the line. */
const PADDING_BYTES = 64;
const [SPACE, QUOTE, COMMA, MINUS, ZERO, BACKSLASH] = [0x20, 0x22, 0x2c, 0x2d, 0x30, 0x5c];

/** Four characters as one number, in the form in which `Scanner.view` gives them. */
export const packed = (four: string): number => Buffer.from(four.padEnd(4, '\0')).readInt32LE();
const [NULL, TRUE, FALS, HEX_START] = [packed('null'), packed('true'), packed('fals'), packed('"0x')];
const HEX_VALUES = Int8Array.from({ length: 0x100 }, (_, byte) => {
  const value = parseInt(String.fromCharCode(byte), 16);
  return Number.isNaN(value) ? -1 : value;
});

/** It is made once, because making an error takes longer than reading a line. */
export const GAVE_UP = new Error('the line needs the general reader');

/** Each method reads from `at`, and leaves `at` after what it read. */
export class Scanner {
  readonly bytes = Buffer.allocUnsafeSlow(3 * MAX_SCANNED_CHARACTERS + PADDING_BYTES);
  readonly view = new DataView(this.bytes.buffer);
  at = 0;
  private end = 0;
  /** The halves of the last hexadecimal number. */
  private readonly halves = new Int32Array(2);

  /** A zero byte follows the line. Nothing accepts it, so nothing reads beyond it. */
  start(line: string): void {
    this.end = this.bytes.write(line);
    this.bytes[this.end] = this.at = 0;
    this.skipSpaces();
  }

  finish(): void {
    this.skipSpaces();
    if (this.at !== this.end) this.giveUp();
  }

  giveUp(): never {
    throw GAVE_UP;
  }

  skipSpaces(): void {
    while (this.bytes[this.at] === SPACE) this.at++;
  }

  /** Reads the bracket that opens an object or a list. Returns false if it is empty, and then reads its end too. */
  open(opening: number, closing: number): boolean {
    if (this.bytes[this.at++] !== opening) this.giveUp();
    this.skipSpaces();
    if (this.bytes[this.at] !== closing) return true;
    this.at++;
    return false;
  }

  /** Reads what follows an item or a field. Returns true for a comma, and false for the `closing` bracket. */
  more(closing: number): boolean {
    let byte = this.bytes[this.at++];
    while (byte === SPACE) byte = this.bytes[this.at++];
    if (byte !== COMMA) return byte === closing ? false : this.giveUp();
    this.skipSpaces();
    return true;
  }

  isNull(): boolean {
    if (this.view.getInt32(this.at, true) !== NULL) return false;
    this.at += 4;
    return true;
  }

  boolean(): boolean {
    const four = this.view.getInt32(this.at, true);
    this.at += 4;
    if (four === TRUE) return true;
    return four === FALS && this.bytes[this.at++] === 0x65 ? false : this.giveUp();
  }

  /** A fraction or an exponent is left unread, so the next step gives up. */
  integer(min: number, max: number): number {
    const { bytes } = this;
    const isNegative = bytes[this.at] === MINUS;
    const start = isNegative ? this.at + 1 : this.at;
    let at = start;
    let value = 0;
    for (let digit; (digit = (bytes[at] as number) - ZERO) >= 0 && digit <= 9; at++) value = value * 10 + digit;
    if (isNegative) value = 0 - value;
    if (at === start || (bytes[start] === ZERO && at > start + 1) || value < min || value > max) this.giveUp();
    this.at = at;
    return value;
  }

  int64(): number {
    return this.integer(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
  }

  word(): bigint {
    this.readHex();
    return wordOf(this.halves[0] as number, this.halves[1] as number);
  }

  hex(max: number): number {
    this.readHex();
    const high = this.halves[0] as number;
    const low = this.halves[1] as number;
    const value = high === 0 && low >= 0 ? low : (high >>> 0) * 2 ** 32 + (low >>> 0);
    return value > max ? this.giveUp() : value;
  }

  owner(): Owner {
    if (this.bytes[this.at] !== QUOTE) return this.integer(0, MAX_OWNER);
    const name = this.text();
    return name === 'free' ? 'free' : name === 'xen' ? 'xen' : this.giveUp();
  }

  text(): string {
    const { bytes, at: start } = this;
    if (bytes[start] !== QUOTE) this.giveUp();
    let hasEscapes = false;
    let at = start + 1;
    for (let byte; (byte = bytes[at] as number) !== QUOTE; at++) {
      if (byte < SPACE) this.giveUp();
      if (byte !== BACKSLASH) continue;
      hasEscapes = true;
      if (++at === this.end) this.giveUp();
    }
    this.at = at + 1;
    return hasEscapes ? this.unescaped(bytes.toString('utf8', start, this.at)) : textAt(bytes, start + 1, at);
  }

  private unescaped(json: string): string {
    try {
      const text = JSON.parse(json) as string;
      return /\p{Surrogate}/u.test(text) ? this.giveUp() : text;
    } catch {
      return this.giveUp();
    }
  }

  private readHex(): void {
    const { bytes } = this;
    if ((this.view.getInt32(this.at, true) & 0xffffff) !== HEX_START) this.giveUp();
    const start = this.at + 3;
    let at = start;
    let high = 0;
    let low = 0;
    for (let digit; (digit = HEX_VALUES[bytes[at] as number] as number) >= 0; at++) {
      high = (high << 4) | (low >>> 28);
      low = (low << 4) | digit;
    }
    if (at === start || at > start + 16 || bytes[at] !== QUOTE) this.giveUp();
    this.at = at + 1;
    this.halves[0] = high;
    this.halves[1] = low;
  }
}
