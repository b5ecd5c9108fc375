/** Steps through the records of one CPU without allocating memory for them. */
import type { DomId } from '../../../domain/ids.js';
import type { Evidence, Stamp } from '../../evidence.js';
import { readAt, type TraceFile, type Window } from './windows.js';

/** These take the place of a record's code where the file ends early or is damaged. */
export const CUT = -1;
export const DAMAGED = -2;

/** A header word, a TSC and seven words. */
const MAX_RECORD_BYTES = 40;
/** 2^52 cycles, in the TSC's high word: weeks between two records of a CPU, which only damage explains. */
const MAX_TSC_JUMP = 2 ** 20;

class Tsc implements Stamp {
  readonly clock = 'tsc';
  readonly grainNs = 1;

  constructor(
    private readonly high: number,
    private readonly low: number,
  ) {}

  get ns(): bigint {
    return (BigInt(this.high) << 32n) | BigInt(this.low);
  }

  get roughNs(): number {
    return this.high * 2 ** 32 + this.low;
  }
}

export class RecordCursor {
  /** The present record: its TRC_* number, its offset in the file and how many words of data it has. */
  code = 0;
  place = 0;
  words = 0;
  /** The two halves of its TSC, which never decreases. The high half is -1 until a record has had a TSC. */
  tscHigh = -1;
  tscLow = 0;
  /** The guest vCPU that runs on this CPU, and the multicall that it is in, where those are known. */
  domain: DomId | null = null;
  vcpu: number | null = null;
  multicall: Evidence | null = null;

  private readonly buffer: Buffer;
  private readonly view: DataView;
  /** The buffer holds the file from `base` to `loaded`, and the present record's data at `data`. */
  private base = 0;
  private loaded = 0;
  private data = 0;
  private next = 0;
  private end = 0;
  private index = -1;
  private flaw: Window['flaw'] = null;

  constructor(
    private readonly file: TraceFile,
    readonly cpu: number,
    private readonly windows: readonly Window[],
    bufferBytes: number,
  ) {
    this.buffer = Buffer.alloc(bufferBytes);
    this.view = new DataView(this.buffer.buffer, this.buffer.byteOffset, bufferBytes);
  }

  /** Moves to the next record, and returns whether there is one. */
  advance(): boolean {
    while (this.next >= this.end) {
      if (this.flaw !== null) return this.abandonWindow();
      if (!this.enterWindow()) return false;
    }
    const place = this.next;
    if (place + MAX_RECORD_BYTES > this.loaded && this.loaded < this.end) this.load();
    if (place + 4 > this.end) return this.abandonWindow();
    const at = place - this.base;
    const header = this.view.getInt32(at, true);
    const words = (header >>> 28) & 7;
    const lead = header < 0 ? 12 : 4;
    const traceClass = (header >>> 16) & 0xfff;
    if (traceClass === 0 || (traceClass & (traceClass - 1)) !== 0) {
      this.flaw = 'damaged';
      return this.abandonWindow();
    }
    if (place + lead + 4 * words > this.end) return this.abandonWindow();
    if (header < 0) this.tick(this.view.getUint32(at + 8, true), this.view.getUint32(at + 4, true));
    this.code = header & 0x0fffffff;
    this.place = place;
    this.words = words;
    this.data = at + lead;
    this.next = place + lead + 4 * words;
    return true;
  }

  word(index: number): number {
    return this.view.getUint32(this.data + 4 * index, true);
  }

  /** The 64 bits in two words from `index`. */
  wide(index: number): bigint {
    return this.view.getBigUint64(this.data + 4 * index, true);
  }

  stamp(): Stamp | null {
    return this.tscHigh < 0 ? null : new Tsc(this.tscHigh, this.tscLow);
  }

  switchTo(domain: DomId | null, vcpu: number | null): void {
    this.domain = domain;
    this.vcpu = vcpu;
    this.multicall = null;
  }

  private tick(high: number, low: number): void {
    if (high === this.tscHigh) {
      if (low > this.tscLow) this.tscLow = low;
    } else if (high > this.tscHigh && (this.tscHigh < 0 || high - this.tscHigh < MAX_TSC_JUMP)) {
      this.tscHigh = high;
      this.tscLow = low;
    }
  }

  private enterWindow(): boolean {
    const window = this.windows[this.index + 1];
    if (window === undefined) return false;
    if (window.damageBefore !== this.windows[this.index]?.damageBefore) this.switchTo(null, null);
    this.index++;
    this.next = this.loaded = window.start;
    this.end = window.end;
    this.flaw = window.flaw;
    return true;
  }

  private load(): void {
    this.base = this.next;
    this.loaded = Math.min(this.end, this.base + this.buffer.length);
    readAt(this.file, this.buffer, this.base, this.loaded - this.base);
  }

  /**
   * Records have no marker by which the next one could be found, so the rest of the window counts as one damaged
   * record.
   */
  private abandonWindow(): true {
    this.code = this.flaw === 'cut' ? CUT : DAMAGED;
    this.place = this.next;
    this.words = 0;
    this.next = this.end;
    this.flaw = null;
    return true;
  }
}
