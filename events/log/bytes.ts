/** Variable-length numbers and text, to and from bytes. 64-bit values go as two halves: bigint arithmetic is slow. */
import { endianness } from 'node:os';
import type { Owner } from '../../domain/frames.js';
import type { Int64 } from '../schema/codecs.js';

const unsigned64 = new BigUint64Array(1);
const signed64 = new BigInt64Array(unsigned64.buffer);
const halves = new Int32Array(unsigned64.buffer);
const LOW = endianness() === 'LE' ? 0 : 1;
const HIGH = 1 - LOW;
const HALF = 2 ** 32;
const MAX_VARINT_BYTES = 10;
const MAX_LOOPED_BYTES = 64;
/** By its byte, each word that is stored in one. Every new bigint would take memory. */
const SMALL_WORDS = Array.from({ length: 0x100 }, (_, byte) => (byte & 0x81 ? undefined : BigInt(byte >> 1)));
/** Short texts, such as the names of commands, repeat. Finding one again is faster than decoding it. */
const MAX_REPEATED_TEXT_BYTES = 24;
const recentTexts = new Array<string>(0x100).fill('');

function isSpelledBy(text: string, bytes: Uint8Array, start: number): boolean {
  for (let at = 0; at < text.length; at++) {
    const byte = bytes[start + at] ?? 0x80;
    if (byte >= 0x80 || byte !== text.charCodeAt(at)) return false;
  }
  return true;
}

export function textAt(bytes: Buffer, start: number, end: number): string {
  if (end - start > MAX_REPEATED_TEXT_BYTES) return bytes.toString('utf8', start, end);
  const slot = fnv(bytes, start, end) & 0xff;
  const recent = recentTexts[slot] as string;
  if (recent.length === end - start && isSpelledBy(recent, bytes, start)) return recent;
  return (recentTexts[slot] = bytes.toString('utf8', start, end));
}

/** The word that has these 32-bit halves. */
export function wordOf(high: number, low: number): bigint {
  if (high === 0 && (low & ~0x3f) === 0) return SMALL_WORDS[low << 1] as bigint;
  halves[LOW] = low;
  halves[HIGH] = high;
  return unsigned64[0] as bigint;
}

function load(value: Int64): void {
  if (typeof value === 'bigint') {
    unsigned64[0] = value;
    return;
  }
  if (!Number.isSafeInteger(value)) throw new RangeError(`${String(value)} is not a whole number`);
  halves[LOW] = value;
  halves[HIGH] = Math.floor(value / HALF);
}

function loadedInt64(): Int64 {
  const value = (halves[HIGH] as number) * HALF + ((halves[LOW] as number) >>> 0);
  return Number.isSafeInteger(value) ? value : (signed64[0] as bigint);
}

/** The same 64 bits, read as signed. A kernel address is then a negative number that a double holds exactly. */
export function wordToInt64(word: bigint): Int64 {
  load(word);
  return loadedInt64();
}

export function int64ToWord(value: Int64): bigint {
  load(value);
  return unsigned64[0] as bigint;
}

/** A Buffer arrives from another thread as a plain array of bytes. */
export const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** The 32-bit FNV-1a hash of a range of bytes. It continues from `hash` if that is given. */
export function fnv(bytes: Uint8Array, start: number, end: number, hash = 0x811c9dc5 | 0): number {
  let mixed = hash;
  for (let at = start; at < end; at++) mixed = Math.imul(mixed ^ (bytes[at] as number), 0x01000193);
  return mixed;
}

export class ByteWriter {
  bytes = Buffer.allocUnsafeSlow(1 << 16);
  length = 0;
  private memory = this.bytes.buffer;

  private reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * (this.length + count));
    larger.set(this.bytes);
    this.bytes = larger;
    this.memory = larger.buffer;
  }

  /** What was written from `start` on. It is valid until `length` is set back. */
  since(start: number): Uint8Array {
    return new Uint8Array(this.memory, start, this.length - start);
  }

  raw(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** The same as `raw` for a part of `bytes`. A loop copies a short part in less time than a view of it takes to make. */
  copy(bytes: Uint8Array, start: number, end: number): void {
    if (end - start > MAX_LOOPED_BYTES) return this.raw(bytes.subarray(start, end));
    this.reserve(end - start);
    const own = this.bytes;
    let to = this.length;
    for (let at = start; at < end; at++) own[to++] = bytes[at] as number;
    this.length = to;
  }

  /** Leaves room for the caller to fill. */
  skip(count: number): void {
    this.reserve(count);
    this.length += count;
  }

  private varint(low: number, high: number): void {
    this.reserve(MAX_VARINT_BYTES);
    const bytes = this.bytes;
    let at = this.length;
    while (high !== 0 || (low & ~0x7f) !== 0) {
      bytes[at++] = low | 0x80;
      low = (low >>> 7) | (high << 25);
      high >>>= 7;
    }
    bytes[at++] = low;
    this.length = at;
  }

  unsigned(value: number): void {
    if ((value & 0x7fffffff) === value) return this.varint(value, 0);
    if (!Number.isSafeInteger(value) || value < 0) throw new RangeError(`${String(value)} is not a natural number`);
    this.varint(value | 0, (value / HALF) | 0);
  }

  /** The sign goes in the lowest bit, so that small negative numbers and sign-extended addresses stay short. */
  int64(value: Int64): void {
    if (typeof value === 'number' && (value | 0) === value) return this.varint((value << 1) ^ (value >> 31), 0);
    load(value);
    const low = halves[LOW] as number;
    const high = halves[HIGH] as number;
    const sign = high >> 31;
    this.varint((low << 1) ^ sign, ((high << 1) | (low >>> 31)) ^ sign);
  }

  boolean(value: boolean): void {
    this.varint(value ? 1 : 0, 0);
  }

  owner(value: Owner): void {
    this.unsigned(value === 'free' ? 0 : value === 'xen' ? 1 : value + 2);
  }

  text(value: string): void {
    if (value.length <= MAX_LOOPED_BYTES && this.asciiText(value)) return;
    const size = Buffer.byteLength(value);
    this.unsigned(size);
    this.reserve(size);
    this.length += this.bytes.write(value, this.length);
  }

  /** A loop writes a short text in less time than a call into Node takes. It writes nothing unless all is ASCII. */
  private asciiText(value: string): boolean {
    const { length } = value;
    this.reserve(1 + length);
    const { bytes, length: start } = this;
    let all = 0;
    for (let at = 0; at < length; at++) all |= bytes[start + 1 + at] = value.charCodeAt(at);
    if (all >= 0x80) return false;
    bytes[start] = length;
    this.length += 1 + length;
    return true;
  }
}

/** Throws a RangeError on bytes that no `ByteWriter` wrote. */
export class ByteReader {
  private bytes: Buffer = Buffer.alloc(0);
  private at = 0;
  private end = 0;

  /** Reading may run past `end` into the rest of `bytes`, and `remaining` is then negative. */
  start(bytes: Buffer, at = 0, end = bytes.length): this {
    this.bytes = bytes;
    this.at = at;
    this.end = end;
    return this;
  }

  get remaining(): number {
    return this.end - this.at;
  }

  private byte(): number {
    const byte = this.bytes[this.at++];
    if (byte === undefined) throw new RangeError('its body ends too soon');
    return byte;
  }

  /** Up to 28 bits are joined as integers. V8 would keep the result of a multiplication as a boxed double. */
  unsigned(): number {
    let value = 0;
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = this.byte();
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    return this.largeUnsigned(value);
  }

  private largeUnsigned(low: number): number {
    let value = low;
    for (let scale = 2 ** 28, byte = 0x80; byte >= 0x80; scale *= 0x80) {
      byte = this.byte();
      value += (byte & 0x7f) * scale;
    }
    if (!Number.isSafeInteger(value)) throw new RangeError('a number is too large');
    return value;
  }

  /** A count of things that take at least one byte each. */
  size(): number {
    const size = this.unsigned();
    if (size > this.remaining) throw new RangeError('a length exceeds its body');
    return size;
  }

  /** An index into a list of `count` alternatives. */
  index(count: number): number {
    const index = this.unsigned();
    if (index >= count) throw new RangeError('it has a field or a choice that this release does not know');
    return index;
  }

  private loadSigned(): void {
    let low = 0;
    let high = 0;
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      byte = this.byte();
      const bits = byte & 0x7f;
      if (shift < 32) low |= bits << shift;
      if (shift >= 28) high |= shift === 28 ? bits >>> 4 : bits << (shift - 32);
    }
    const sign = -(low & 1);
    halves[LOW] = ((low >>> 1) | (high << 31)) ^ sign;
    halves[HIGH] = (high >>> 1) ^ sign;
  }

  int64(): Int64 {
    this.loadSigned();
    const low = halves[LOW] as number;
    if (halves[HIGH] === low >> 31) return low;
    return loadedInt64();
  }

  word(): bigint {
    const small = SMALL_WORDS[this.bytes[this.at] ?? 0x80];
    if (small !== undefined) {
      this.at++;
      return small;
    }
    this.loadSigned();
    return unsigned64[0] as bigint;
  }

  boolean(): boolean {
    return this.index(2) === 1;
  }

  owner(): Owner {
    const code = this.unsigned();
    return code === 0 ? 'free' : code === 1 ? 'xen' : code - 2;
  }

  text(): string {
    const size = this.size();
    return textAt(this.bytes, this.at, (this.at += size));
  }
}
