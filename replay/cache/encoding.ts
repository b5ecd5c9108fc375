/**
 * Plain data as bytes. The same data gives the same bytes under any release of Node, which V8's serializer does not
 * promise. Order is kept in maps, sets and objects, and what is shared stays shared, except for empty sets.
 */
import { ByteReader, ByteWriter } from '../../events/log/bytes.js';

const CONSTANTS: readonly unknown[] = [null, false, true, undefined];
const TAG = {
  natural: 4,
  number: 5,
  bigint: 6,
  text: 7,
  seen: 8,
  list: 9,
  set: 10,
  map: 11,
  object: 12,
  runs: 13,
  integers: 14,
};

/** A page table has two words an entry, and each is regular on its own. */
const TYPED_ARRAYS = [
  { type: Int32Array, lanes: 1 },
  { type: Float64Array, lanes: 1 },
  { type: Uint32Array, lanes: 2 },
] as const;

/** Typed arrays are cut from buffers of this size: one of their own for each would take most of the decoding time. */
const SLAB_BYTES = 2 ** 18;

type Numbers = Int32Array | Float64Array | Uint32Array;

/** Writes whole numbers as runs with a constant stride. */
function writeLane(writer: ByteWriter, values: Numbers, lane: number, lanes: number): void {
  const { length } = values;
  for (let at = lane, last = 0; at < length;) {
    const stride = (values[at] as number) - last;
    let count = 0;
    for (; at < length && values[at] === last + stride; at += lanes, count++) last += stride;
    writer.int64(stride);
    writer.unsigned(count);
  }
}

function readLane(reader: ByteReader, values: Numbers, lane: number, lanes: number): void {
  const { length } = values;
  for (let at = lane, last = 0; at < length;) {
    const stride = reader.int64() as number;
    const end = Math.min(length, at + reader.unsigned() * lanes);
    if (stride === 0 && last === 0) at = end;
    else for (; at < end; at += lanes) values[at] = last += stride;
  }
}

class Encoder {
  readonly writer = new ByteWriter();
  /** Texts and objects, numbered as they are first met. */
  private readonly seen = new Map<unknown, number>();
  private readonly layouts = new Map<string, number>();

  value(value: unknown): void {
    if (typeof value === 'number' && Number.isSafeInteger(value) && value >= 0) return this.tag(TAG.natural, value);
    if (typeof value === 'number') return this.spelled(TAG.number, String(value));
    if (typeof value === 'bigint') return this.spelled(TAG.bigint, String(value));
    if (CONSTANTS.includes(value)) return this.writer.unsigned(CONSTANTS.indexOf(value));
    // Whether empty sets are shared depends on where a replay began.
    const identity = value instanceof Set && value.size === 0 ? {} : value;
    const index = this.seen.get(identity);
    if (index !== undefined) return this.tag(TAG.seen, index);
    this.seen.set(identity, this.seen.size);
    if (typeof value === 'string') return this.spelled(TAG.text, value);
    if (Array.isArray(value) && value.every(Number.isSafeInteger)) return this.integers(value as number[]);
    if (Array.isArray(value)) return this.items(TAG.list, value.length, value);
    if (value instanceof Set) return this.items(TAG.set, value.size, value);
    if (value instanceof Map) return this.map(value);
    return ArrayBuffer.isView(value) ? this.runs(value as Numbers) : this.object(value as object);
  }

  private tag(tag: number, number: number): void {
    this.writer.unsigned(tag);
    this.writer.unsigned(number);
  }

  private spelled(tag: number, text: string): void {
    this.writer.unsigned(tag);
    this.writer.text(text);
  }

  private items(tag: number, size: number, items: Iterable<unknown>): void {
    this.tag(tag, size);
    for (const item of items) this.value(item);
  }

  private integers(values: readonly number[]): void {
    this.tag(TAG.integers, values.length);
    for (const value of values) this.writer.int64(value);
  }

  private map(map: Map<unknown, unknown>): void {
    this.tag(TAG.map, map.size);
    map.forEach((value, key) => {
      this.value(key);
      this.value(value);
    });
  }

  private runs(values: Numbers): void {
    const kind = TYPED_ARRAYS.findIndex(({ type }) => values instanceof type);
    const { lanes } = TYPED_ARRAYS[kind] ?? { lanes: 0 };
    this.tag(TAG.runs, kind);
    this.writer.unsigned(values.length);
    for (let lane = 0; lane < lanes; lane++) writeLane(this.writer, values, lane, lanes);
  }

  private object(object: object): void {
    const layout = Object.keys(object).join();
    const known = this.layouts.get(layout);
    this.tag(TAG.object, known ?? this.layouts.size);
    if (known === undefined) {
      this.layouts.set(layout, this.layouts.size);
      this.writer.text(layout);
    }
    for (const value of Object.values(object)) this.value(value);
  }
}

class Decoder {
  private readonly seen: unknown[] = [];
  private readonly layouts: string[][] = [];
  private slab = new ArrayBuffer(0);
  private slabUsed = 0;

  constructor(private readonly reader: ByteReader) {}

  value(): unknown {
    const { reader } = this;
    const tag = reader.index(TAG.integers + 1);
    switch (tag) {
      case TAG.natural:
        return reader.unsigned();
      case TAG.number:
        return Number(reader.text());
      case TAG.bigint:
        return BigInt(reader.text());
      case TAG.text:
        return this.meet(reader.text());
      case TAG.seen:
        return this.seen[reader.index(this.seen.length)];
      case TAG.list:
        return this.items<unknown[]>([], (list) => list.push(this.value()));
      case TAG.set:
        return this.items(new Set(), (set) => set.add(this.value()));
      case TAG.map:
        return this.items(new Map(), (map) => map.set(this.value(), this.value()));
      case TAG.object:
        return this.object();
      case TAG.runs:
        return this.runs();
      case TAG.integers:
        return this.integers();
      default:
        return CONSTANTS[tag];
    }
  }

  private meet<A>(value: A): A {
    this.seen.push(value);
    return value;
  }

  private items<A>(empty: A, add: (collection: A) => unknown): A {
    this.meet(empty);
    for (let left = this.reader.size(); left > 0; left--) add(empty);
    return empty;
  }

  /** Most of a large host is such lists, so each is made at its own size. */
  private integers(): number[] {
    const values = this.meet(new Array<number>(this.reader.size()));
    for (let at = 0; at < values.length; at++) values[at] = this.reader.int64() as number;
    return values;
  }

  private runs(): Numbers {
    const { type, lanes } = TYPED_ARRAYS[this.reader.index(TYPED_ARRAYS.length) as 0 | 1 | 2];
    const length = this.reader.unsigned();
    const bytes = Math.ceil((length * type.BYTES_PER_ELEMENT) / 8) * 8;
    if (this.slabUsed + bytes > this.slab.byteLength) {
      this.slab = new ArrayBuffer(Math.max(bytes, SLAB_BYTES));
      this.slabUsed = 0;
    }
    const values = this.meet(new type(this.slab, this.slabUsed, length));
    this.slabUsed += bytes;
    for (let lane = 0; lane < lanes; lane++) readLane(this.reader, values, lane, lanes);
    return values;
  }

  private object(): object {
    const index = this.reader.index(this.layouts.length + 1);
    const keys = (this.layouts[index] ??= this.reader.text().split(',').filter(Boolean));
    const object = this.meet<Record<string, unknown>>({});
    for (const key of keys) object[key] = this.value();
    return object;
  }
}

export function encodeData(data: unknown): Uint8Array {
  const encoder = new Encoder();
  encoder.value(data);
  return encoder.writer.since(0);
}

export function decodeData(bytes: Buffer): unknown {
  return new Decoder(new ByteReader().start(bytes)).value();
}
