/** Rows of events that wait to be inserted, in a form that is cheap to pass to another thread. */
import type { Int64 } from '../schema/codecs.js';
import type { Columns } from './rows.js';

/** A label and six plain columns. */
export const CELLS = 7;
/** After its cells, a row has where its body starts and ends. */
export const ROW_NUMBERS = CELLS + 2;

export interface PackedRows {
  /** NaN stands for null, or for an entry of `large`. */
  readonly numbers: Float64Array;
  /** What a double cannot hold, by its place in `numbers`. */
  readonly large: ReadonlyMap<number, bigint>;
  readonly bytes: Uint8Array;
}

export class RowPacker {
  private readonly numbers: Float64Array;
  private large = new Map<number, bigint>();
  private used = 0;

  constructor(capacity: number) {
    this.numbers = new Float64Array(capacity * ROW_NUMBERS);
  }

  add(label: number, columns: Columns, bodyStart: number, bodyEnd: number): void {
    const { numbers, used } = this;
    numbers[used] = label;
    numbers[used + 1] = columns.time ?? NaN;
    numbers[used + 2] = columns.domain ?? NaN;
    numbers[used + 3] = columns.vcpu ?? NaN;
    numbers[used + 4] = this.numberFor(columns.value, used + 4);
    numbers[used + 5] = columns.parentBack ?? NaN;
    numbers[used + 6] = columns.continuesBack ?? NaN;
    numbers[used + 7] = bodyStart;
    numbers[used + 8] = bodyEnd;
    this.used += ROW_NUMBERS;
  }

  /** The rows since the last time, whose bodies are in `bytes`. They are valid until the next is added. */
  take(bytes: Uint8Array): PackedRows {
    const { numbers, used, large } = this;
    this.used = 0;
    this.large = new Map();
    return { numbers: numbers.subarray(0, used), large, bytes: bytes.subarray(0, numbers[used - 1] ?? 0) };
  }

  private numberFor(value: Int64 | null, at: number): number {
    if (typeof value !== 'bigint') return value ?? NaN;
    this.large.set(at, value);
    return NaN;
  }
}
