/** Reads the binary files that xentrace writes. docs/formats/xentrace.md says what becomes of each record. */
import type { Evidence, Stamp } from '../../evidence.js';
import { PV_SUBCALL } from './calls.js';
import { CUT, DAMAGED } from './cursor.js';
import { isRunState } from './domains.js';
import { FRAMING, Interpreter } from './interpreter.js';
import type { TraceContext } from './layout.js';
import { provesPackedOrders } from './memory.js';
import { Merge } from './merge.js';
import { findWindows, isHeader, type TraceFile } from './windows.js';

/** `place` is the offset of the first such record. */
interface SkippedRecords {
  reason: string;
  count: number;
  place: number;
}

export interface Xentrace {
  /**
   * Each record becomes an event or is counted in `skipped`. A gap for a cut or for damage is an event without a
   * record.
   */
  readonly records: number;
  readonly skipped: SkippedRecords[];
  readonly cpus: number;
  /** Where the complete records end. */
  readonly wholeBytes: number;
  /** The earliest TSC of any record. */
  readonly first: Stamp | null;
  /** The events in time order, stamped in cycles, except those whose records lie before `fromOffset`. */
  read(options: { cpuKhz: number | null; fromOffset: number }): Iterable<Evidence>;
}

interface TraceSurvey {
  records: number;
  cutAt: number | null;
  first: Stamp | null;
  hasRunStates: boolean;
  packedOrders: boolean;
}

export function isXentrace(head: Buffer): boolean {
  return isHeader(head, 0);
}

function survey(merge: Merge, skipped: Map<string, SkippedRecords>): TraceSurvey {
  const found: TraceSurvey = { records: 0, cutAt: null, first: null, hasRunStates: false, packedOrders: false };
  const interpreter = new Interpreter(false);
  for (let record = merge.next(); record !== undefined; record = merge.next()) {
    const { code, place } = record;
    if (code === CUT) found.cutAt = place;
    else if (code !== DAMAGED) found.records++;
    found.first ??= record.stamp();
    found.hasRunStates ||= isRunState(code);
    found.packedOrders ||= provesPackedOrders(record);
    const reason = interpreter.meaningOf(record);
    if (typeof reason !== 'string') continue;
    const entry = skipped.get(reason);
    if (entry === undefined) skipped.set(reason, { reason, count: 1, place });
    else {
      entry.count++;
      if (place < entry.place) entry.place = place;
    }
  }
  return found;
}

function* evidenceOf(
  merge: Merge,
  interpreter: Interpreter,
  context: TraceContext,
  fromOffset: number,
): Iterable<Evidence> {
  for (let record = merge.next(); record !== undefined; record = merge.next()) {
    const decode = interpreter.meaningOf(record);
    if (typeof decode === 'string' || record.place < fromOffset) continue;
    const event = decode(record, context);
    const isSubcall = record.code === PV_SUBCALL;
    const parent = isSubcall ? (record.multicall ?? undefined) : undefined;
    const evidence: Evidence = { event, settled: true, stamp: record.stamp(), parent, seq: undefined };
    if (event.kind === 'hypercall' && !isSubcall) record.multicall = event.name === 'multicall' ? evidence : null;
    yield evidence;
  }
}

/** Surveys a trace. The file must stay open while the events are read. */
export function openXentrace(file: TraceFile): Xentrace {
  const { size } = file;
  const byCpu = findWindows(file);
  const headers = [...byCpu.values()].reduce((sum, windows) => sum + windows.length, 0);
  const skipped = new Map([[FRAMING, { reason: FRAMING, count: headers, place: 0 }]]);
  const { records, cutAt, first, hasRunStates, packedOrders } = survey(new Merge(file, byCpu), skipped);
  return {
    records: headers + records,
    skipped: [...skipped.values()],
    cpus: byCpu.size,
    wholeBytes: cutAt ?? size,
    first,
    read: ({ cpuKhz, fromOffset }) =>
      evidenceOf(new Merge(file, byCpu), new Interpreter(hasRunStates), { packedOrders, cpuKhz }, fromOffset),
  };
}
