/** The contents of every validated page table, and so who maps each frame. Accessed and dirty bits are as Xen wrote them. */
import { PTE_PRESENT, PTE_WRITABLE, pteFlags, pteFrame, pteOf, TABLE_ENTRIES, tableLevel } from '../domain/frames.js';
import { isGuestId, type DomId, type Mfn, type Seq } from '../domain/ids.js';
import type { Effects, TableChange, TypeChange } from '../events/schema/effects.js';
import { ownerOf, useOf, type Frames } from './frames.js';
import { addAt, createPagedArray, valueAt, type PagedArray } from './paged-array.js';

export interface PageTable {
  readonly mfn: Mfn;
  readonly level: number;
  readonly owner: DomId | null;
  readonly since: Seq;
  /** Two words an entry: the low 32 bits of its frame, then its flags below the frame's top 8 bits. */
  readonly words: Uint32Array;
}

/** A leaf entry of one domain that maps a frame of another. */
export interface ForeignEntry {
  readonly domain: DomId;
  readonly owner: DomId;
  readonly mfn: Mfn;
  readonly writable: boolean;
  /** A grant operation made it. Otherwise it rests on the domain's privilege. */
  readonly granted: boolean;
  readonly since: Seq;
}

export interface PageTables {
  readonly tables: Map<Mfn, PageTable>;
  /** For each frame, the present entries at any level that point to it, and the writable leaf entries among them. */
  readonly references: PagedArray;
  readonly writable: PagedArray;
  /** By `table * 512 + index`. */
  readonly foreign: Map<number, ForeignEntry>;
}

export interface TableEntry {
  readonly table: PageTable;
  readonly index: number;
  readonly pte: bigint;
  readonly writable: boolean;
}

/** The event that makes a change. */
export interface Cause {
  readonly seq: Seq;
  /** Whether its entry for another domain's frame rests on a grant. */
  readonly isGranted: (mfn: Mfn, domain: DomId) => boolean;
}

const frameAt = ({ words }: PageTable, index: number): Mfn =>
  (words[2 * index] ?? 0) + ((words[2 * index + 1] ?? 0) >>> 24) * 2 ** 32;
const flagsAt = ({ words }: PageTable, index: number): number => (words[2 * index + 1] ?? 0) & 0xffffff;

export const pteAt = (table: PageTable, index: number): bigint => pteOf(frameAt(table, index), flagsAt(table, index));

export function createPageTables(): PageTables {
  return { tables: new Map(), references: createPagedArray(), writable: createPagedArray(), foreign: new Map() };
}

/** `frames` must have had the same effects applied already. */
export function applyPageTables(state: PageTables, frames: Frames, effects: Effects, cause: Cause): void {
  for (const change of effects.types) dropRetyped(state, change);
  for (const change of effects.tables) write(state, frames, change, cause);
}

function dropRetyped(state: PageTables, { mfn, count, type }: TypeChange): void {
  const level = tableLevel(type);
  const check = (table: PageTable | undefined): void => {
    if (table !== undefined && table.level !== level && table.mfn >= mfn && table.mfn < mfn + count) drop(state, table);
  };
  if (count > state.tables.size) state.tables.forEach(check);
  else for (let index = 0; index < count; index++) check(state.tables.get(mfn + index));
}

function drop(state: PageTables, table: PageTable): void {
  const { words } = table;
  for (let index = 0; index < TABLE_ENTRIES; index++) if (words[2 * index + 1] !== 0) count(state, table, index, -1);
  state.tables.delete(table.mfn);
}

function count(state: PageTables, table: PageTable, index: number, amount: 1 | -1): void {
  const flags = flagsAt(table, index);
  if ((flags & PTE_PRESENT) === 0) return;
  const mfn = frameAt(table, index);
  addAt(state.references, mfn, amount);
  if (table.level !== 1) return;
  if (flags & PTE_WRITABLE) addAt(state.writable, mfn, amount);
  if (amount < 0 && state.foreign.size > 0) state.foreign.delete(table.mfn * TABLE_ENTRIES + index);
}

/** Null if the frame is not known to be a page table, so that its entries have no meaning. */
function tableFor(state: PageTables, frames: Frames, { mfn, whole }: TableChange, since: Seq): PageTable | null {
  const known = state.tables.get(mfn);
  if (known !== undefined && !whole) return known;
  if (known !== undefined) drop(state, known);
  const level = tableLevel(useOf(frames, mfn)?.type ?? 'none');
  if (level === 0) return null;
  const owner = ownerOf(frames, mfn);
  const words = new Uint32Array(2 * TABLE_ENTRIES);
  const table = { mfn, level, owner: typeof owner === 'number' ? owner : null, since, words };
  state.tables.set(mfn, table);
  return table;
}

function write(state: PageTables, frames: Frames, change: TableChange, cause: Cause): void {
  const table = tableFor(state, frames, change, cause.seq);
  if (table === null) return;
  for (const run of change.entries) {
    const flags = pteFlags(run.pte);
    const end = Math.min(TABLE_ENTRIES, run.index + run.count);
    for (let index = run.index, mfn = pteFrame(run.pte); index < end; index++, mfn += run.step) {
      const key = table.mfn * TABLE_ENTRIES + index;
      // A change of flags alone leaves a mapping what it was.
      const earlier = frameAt(table, index) === mfn ? state.foreign.get(key) : undefined;
      count(state, table, index, -1);
      table.words[2 * index] = mfn;
      table.words[2 * index + 1] = flags | (Math.floor(mfn / 2 ** 32) << 24);
      count(state, table, index, 1);

      if (table.level !== 1 || (flags & PTE_PRESENT) === 0 || table.owner === null) continue;
      const owner = ownerOf(frames, mfn);
      if (typeof owner !== 'number' || owner === table.owner || !isGuestId(owner)) continue;
      const writable = (flags & PTE_WRITABLE) !== 0;
      const origin = {
        granted: earlier?.granted ?? cause.isGranted(mfn, table.owner),
        since: earlier?.since ?? cause.seq,
      };
      state.foreign.set(key, { domain: table.owner, owner, mfn, writable, ...origin });
    }
  }
}

/** The present entries that point to a frame. This searches every table. */
export function entriesFor(state: PageTables, mfn: Mfn): TableEntry[] {
  const entries: TableEntry[] = [];
  if (valueAt(state.references, mfn) === 0) return entries;
  for (const table of state.tables.values()) {
    for (let index = 0; index < TABLE_ENTRIES; index++) {
      const flags = flagsAt(table, index);
      if ((flags & PTE_PRESENT) === 0 || frameAt(table, index) !== mfn) continue;
      entries.push({
        table,
        index,
        pte: pteOf(mfn, flags),
        writable: table.level === 1 && (flags & PTE_WRITABLE) !== 0,
      });
    }
  }
  return entries;
}
