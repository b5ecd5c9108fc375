/** The P2M table of each translated domain, which maps its guest frames to machine frames. */
import type { DomId, Gfn, Mfn } from '../domain/ids.js';
import { isDestroyed } from '../domain/lifecycle.js';
import { P2M_TYPES, type Effects, type P2mChange } from '../events/schema/effects.js';
import { add, createPagedArray, extentOf, fill, forEachRun, valueAt, type PagedArray } from './paged-array.js';
import { GENERAL, type Holding } from './references.js';

export interface P2m {
  /** An entry is stored as its type and the difference between mfn and gfn. Both are constant along a large page. */
  readonly tables: Map<DomId, PagedArray>;
  /** For each machine frame, how many entries lead to it. */
  readonly references: PagedArray;
}

const TYPE_ROOM = 8;
const BIAS = 2 ** 41;

function pack({ gfn, mfn, type }: P2mChange): number {
  return P2M_TYPES.indexOf(type) + (mfn === null ? 0 : TYPE_ROOM * (mfn - gfn + BIAS));
}

function unpack(domain: DomId, gfn: Gfn, count: number, code: number): P2mChange {
  const mfn = code < TYPE_ROOM ? null : Math.floor(code / TYPE_ROOM) - BIAS + gfn;
  return { domain, gfn, count, mfn, type: P2M_TYPES[code % TYPE_ROOM] ?? 'other' };
}

export function createP2m(): P2m {
  return { tables: new Map(), references: createPagedArray() };
}

function countReferences(
  { references }: P2m,
  { mfn, count, type }: P2mChange,
  amount: 1 | -1,
  { hold }: Holding,
): void {
  // No other type of entry takes a reference.
  if (mfn !== null && type === 'foreign') hold(mfn, count, amount * GENERAL, 'P2M entry');
  if (mfn !== null && type !== 'device') add(references, mfn, count, amount);
}

export function applyP2m(p2m: P2m, effects: Effects, holding: Holding): void {
  for (const change of effects.p2m) {
    const table = p2m.tables.get(change.domain) ?? createPagedArray(true);
    p2m.tables.set(change.domain, table);
    for (const old of entriesOf(p2m, change.domain, change.gfn, change.count)) countReferences(p2m, old, -1, holding);
    fill(table, change.gfn, change.count, pack(change));
    countReferences(p2m, change, 1, holding);
  }
  // A dying domain never runs again, and Xen frees its frames without clearing their entries.
  for (const { id, stage } of effects.domains) {
    if (!isDestroyed(stage) || !p2m.tables.has(id)) continue;
    for (const old of wholeTable(p2m, id)) countReferences(p2m, old, -1, holding);
    p2m.tables.delete(id);
  }
}

/** The entries of a range of guest frames, as runs. Empty if nothing is known of the domain's P2M. */
export function entriesOf({ tables }: P2m, domain: DomId, gfn: Gfn, count: number): P2mChange[] {
  const table = tables.get(domain);
  const runs: P2mChange[] = [];
  if (table !== undefined)
    forEachRun(table, gfn, count, (first, length, code) => runs.push(unpack(domain, first, length, code)));
  return runs;
}

export function wholeTable(p2m: P2m, domain: DomId): P2mChange[] {
  const table = p2m.tables.get(domain);
  const runs = (table === undefined ? [] : extentOf(table)).flatMap(({ first, count }) =>
    entriesOf(p2m, domain, first, count),
  );
  return runs.filter(({ type }) => type !== 'none');
}

/** The entries, of any domain, that lead to a machine frame. This searches every table. */
export function entriesTo(p2m: P2m, frame: Mfn): P2mChange[] {
  if (valueAt(p2m.references, frame) === 0) return [];
  return [...p2m.tables.keys()]
    .flatMap((domain) => wholeTable(p2m, domain))
    .flatMap((run) => {
      const offset = frame - (run.mfn ?? Infinity);
      return offset >= 0 && offset < run.count ? { ...run, gfn: run.gfn + offset, count: 1, mfn: frame } : [];
    });
}
