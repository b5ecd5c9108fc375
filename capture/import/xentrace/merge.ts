/** Puts the records of all CPUs into the order of their TSCs. */
import { replaceTop } from '../heap.js';
import { RecordCursor } from './cursor.js';
import type { TraceFile, Window } from './windows.js';

const ALL_BUFFERS_BYTES = 1 << 24;
const MAX_BUFFER_BYTES = 1 << 16;

function isEarlier(a: RecordCursor, b: RecordCursor): boolean {
  if (a.tscHigh !== b.tscHigh) return a.tscHigh < b.tscHigh;
  return a.tscLow === b.tscLow ? a.cpu < b.cpu : a.tscLow < b.tscLow;
}

export class Merge {
  /** A binary heap, with the earliest record first. */
  private readonly heap: RecordCursor[];
  private started = false;

  constructor(file: TraceFile, byCpu: ReadonlyMap<number, readonly Window[]>) {
    const bufferBytes = Math.min(MAX_BUFFER_BYTES, Math.floor(ALL_BUFFERS_BYTES / byCpu.size));
    this.heap = [...byCpu]
      .map(([cpu, windows]) => new RecordCursor(file, cpu, windows, bufferBytes))
      .filter((cursor) => cursor.advance())
      .sort((a, b) => (isEarlier(a, b) ? -1 : 1));
  }

  /** The cursor that is at the next record. It stays there until the next call. */
  next(): RecordCursor | undefined {
    const { heap } = this;
    const top = heap[0];
    if (top === undefined || !this.started) {
      this.started = true;
      return top;
    }
    const moved = top.advance() ? top : heap.pop();
    if (moved !== undefined && heap.length > 0) replaceTop(heap, moved, isEarlier);
    return heap[0];
  }
}
