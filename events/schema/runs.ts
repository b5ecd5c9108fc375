/** Folds lists of single values into the runs that events carry. */
import type { Mfn } from '../../domain/ids.js';
import type { EntryRun } from './bookkeeping.js';
import type { M2pChange, P2mChange } from './effects.js';
import type { NumberRun } from './requests.js';

export type Mutable<T> = { -readonly [K in keyof T]: T[K] };

interface FrameRun {
  readonly mfn: Mfn;
  readonly count: number;
}

/** Adds a run to the list, or lengthens the last one if that ends just before it and is `alike`. */
export function addFrames<R extends FrameRun>(runs: Mutable<R>[], run: NoInfer<R>, alike: (last: R) => boolean): void {
  const last = runs.at(-1);
  if (last !== undefined && last.mfn + last.count === run.mfn && alike(last))
    (last as Mutable<FrameRun>).count += run.count;
  else runs.push(run);
}

/** Lengthens a run that begins at `first` if `value` continues it, in steps of 0 or one `unit` either way. */
function extend(run: { count: number; step: number }, first: bigint, value: bigint, unit: bigint): boolean {
  const step = run.count > 1 ? run.step : Math.sign(Number(value - first));
  if (value !== first + BigInt(step * run.count) * unit) return false;
  run.step = step;
  run.count++;
  return true;
}

export function addM2p(runs: Mutable<M2pChange>[], mfn: Mfn, pfn: bigint | null): void {
  const last = runs.at(-1);
  const alike = last !== undefined && last.mfn + last.count === mfn && (last.pfn === null) === (pfn === null);
  if (!alike || !extend(last, last.pfn ?? 0n, pfn ?? 0n, 1n)) runs.push({ mfn, count: 1, pfn, step: 0 });
}

export function addEntry(runs: Mutable<EntryRun>[], index: number, pte: bigint): void {
  const last = runs.at(-1);
  const alike = last !== undefined && last.index + last.count === index && last.pte >> 52n === pte >> 52n;
  if (!alike || !extend(last, last.pte, pte, 0x1000n)) runs.push({ index, count: 1, pte, step: 0 });
}

export function addP2m(runs: Mutable<P2mChange>[], run: P2mChange): void {
  const last = runs.at(-1);
  const isNext = last?.domain === run.domain && last.type === run.type && last.gfn + last.count === run.gfn;
  if (isNext && run.mfn === (last.mfn === null ? null : last.mfn + last.count)) last.count += run.count;
  else runs.push(run);
}

export function numberRuns(values: Iterable<bigint>): NumberRun[] {
  const runs: Mutable<NumberRun>[] = [];
  let previous = 0n;
  for (const value of values) {
    const last = runs.at(-1);
    const step = Number(value - previous);
    if (last !== undefined && (last.count === 1 ? Math.abs(step) < 2 ** 31 : step === last.step)) {
      last.step = step;
      last.count++;
    } else runs.push({ first: value, count: 1, step: 0 });
    previous = value;
  }
  return runs;
}
