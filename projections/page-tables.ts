/**
 * The contents of every validated page table, which show who maps each frame. The accessed and dirty bits are those
 * that Xen wrote.
 */
import {
  framesMappedBy,
  PTE_PRESENT,
  PTE_WRITABLE,
  pteFlags,
  pteFrame,
  pteOf,
  TABLE_ENTRIES,
  tableLevel,
  type Owner,
} from '../domain/frames.js';
import { isGuestId, type DomId, type Mfn, type Seq } from '../domain/ids.js';
import type { Effects, TableChange, TypeChange } from '../events/schema/effects.js';
import { commandOf, type EventOf, type Logged } from '../events/schema/event.js';
import { forEachOwner, ownerOf, useOf, type Frames } from './frames.js';
import { add, createBusyArray, valueAt, type PagedArray } from './paged-array.js';
import { GENERAL, TYPED, type Holding } from './references.js';

export interface PageTable {
  readonly mfn: Mfn;
  readonly level: number;
  readonly owner: DomId | null;
  readonly since: Seq;
  /**
   * Two words for each entry. The first is the low 32 bits of its frame; the second has the top 8 bits and the flags.
   */
  readonly words: Uint32Array;
}

/** A leaf entry of one domain that maps a frame of another. */
export interface ForeignEntry {
  readonly domain: DomId;
  readonly owner: DomId;
  readonly mfn: Mfn;
  readonly writable: boolean;
  /** A grant operation made it. Otherwise the domain made it by using its privilege. */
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

/** The commands that write a page-table entry for a granted frame. */
const GRANT_MAPPERS = ['map_grant_ref', 'unmap_and_replace', 'grant_table_op'];

/** For each starting state, the frames that each domain has mapped through grants. */
const grantedAtStart = new WeakMap<object, Set<string>>();

function isMappedAtStart({ mappings }: EventOf<'start'>, mfn: Mfn, domain: DomId): boolean {
  const keyOf = (frame: Mfn, grantee: DomId): string => `${String(frame)} ${String(grantee)}`;
  const granted = grantedAtStart.get(mappings) ?? new Set(mappings.map((each) => keyOf(each.mfn, each.grantee)));
  grantedAtStart.set(mappings, granted);
  return granted.has(keyOf(mfn, domain));
}

/** Whether the event maps this frame of another domain through a grant. */
function isGranted(event: Logged, mfn: Mfn, domain: DomId): boolean {
  if (event.kind === 'start') return isMappedAtStart(event, mfn, domain);
  return GRANT_MAPPERS.includes(commandOf(event) ?? '');
}

/** A run of new entries, within its table. */
type Written = Readonly<Record<'index' | 'count' | 'mfn' | 'step' | 'flags', number>>;

const frameAt = ({ words }: PageTable, index: number): Mfn =>
  (words[2 * index] ?? 0) + ((words[2 * index + 1] ?? 0) >>> 24) * 2 ** 32;
const flagsAt = ({ words }: PageTable, index: number): number => (words[2 * index + 1] ?? 0) & 0xffffff;

export const pteAt = (table: PageTable, index: number): bigint => pteOf(frameAt(table, index), flagsAt(table, index));

export function createPageTables(): PageTables {
  return { tables: new Map(), references: createBusyArray(), writable: createBusyArray(), foreign: new Map() };
}

/** `frames` must have had the same effects applied already. */
export function applyPageTables(
  state: PageTables,
  frames: Frames,
  effects: Effects,
  event: Logged,
  holding: Holding,
): void {
  for (const change of effects.types) dropRetyped(state, change, holding);
  for (const change of effects.tables) write(state, frames, change, event, holding);
}

function dropRetyped(state: PageTables, { mfn, count, type }: TypeChange, holding: Holding): void {
  const level = tableLevel(type);
  const check = (table: PageTable | undefined): void => {
    if (table !== undefined && table.level !== level && table.mfn >= mfn && table.mfn < mfn + count)
      drop(state, table, holding);
  };
  if (count > state.tables.size) state.tables.forEach(check);
  else for (let index = 0; index < count; index++) check(state.tables.get(mfn + index));
}

function drop(state: PageTables, table: PageTable, holding: Holding): void {
  countEntries(state, table, 0, TABLE_ENTRIES, -1, holding);
  forgetForeign(state, table, 0, TABLE_ENTRIES);
  state.tables.delete(table.mfn);
}

/** Counts the references of a range of entries. Entries for neighbouring frames are counted in one step. */
function countEntries(
  state: PageTables,
  table: PageTable,
  from: number,
  to: number,
  amount: 1 | -1,
  holding: Holding,
): void {
  for (let index = from, end = from + 1; index < to; index = end++) {
    const flags = flagsAt(table, index);
    if ((flags & PTE_PRESENT) === 0) continue;
    const mfn = frameAt(table, index);
    const span = framesMappedBy(table.level, flags);
    if (span > 1) {
      // Xen maps the initial P2M list of dom0 with large pages. Its own M2P table is read-only, and takes no references.
      if ((flags & PTE_WRITABLE) === 0) continue;
      for (const array of [state.references, state.writable]) add(array, mfn, span, amount);
      holding.touch(mfn, span, 'leaf entry');
      continue;
    }
    const step = end < to && frameAt(table, end) < mfn ? -1 : 1;
    while (end < to && flagsAt(table, end) === flags && frameAt(table, end) === mfn + step * (end - index)) end++;
    const lowest = Math.min(mfn, frameAt(table, end - 1));
    add(state.references, lowest, end - index, amount);
    if (table.level === 1 && flags & PTE_WRITABLE) add(state.writable, lowest, end - index, amount);
    if (table.level === 1) holding.touch(lowest, end - index, 'leaf entry');
    else holding.hold(lowest, end - index, amount * TYPED, 'directory entry');
    // Xen takes no reference for a directory's entry that leads to the directory itself.
    const isOwnEntry = table.level > 1 && table.mfn >= lowest && table.mfn < lowest + end - index;
    if (isOwnEntry) holding.hold(table.mfn, 1, -amount * (GENERAL + TYPED), 'directory entry');
  }
}

function forgetForeign({ foreign }: PageTables, table: PageTable, from: number, to: number): void {
  if (table.level !== 1 || foreign.size === 0) return;
  for (let index = from; index < to; index++) {
    if (flagsAt(table, index) & PTE_PRESENT) foreign.delete(table.mfn * TABLE_ENTRIES + index);
  }
}

/** Null if the frame is not known to be a page table, so that its entries have no meaning. */
function tableFor(
  state: PageTables,
  frames: Frames,
  { mfn, whole }: TableChange,
  since: Seq,
  holding: Holding,
): PageTable | null {
  const known = state.tables.get(mfn);
  if (known !== undefined && !whole) return known;
  if (known !== undefined) drop(state, known, holding);
  const level = tableLevel(useOf(frames, mfn)?.type ?? 'none');
  if (level === 0) return null;
  const owner = ownerOf(frames, mfn);
  const words = new Uint32Array(2 * TABLE_ENTRIES);
  const table = { mfn, level, owner: typeof owner === 'number' ? owner : null, since, words };
  state.tables.set(mfn, table);
  return table;
}

/** Notes the entries of a run that map other domains' frames. If only its flags change, it is the same mapping. */
function noteForeign(state: PageTables, frames: Frames, table: PageTable, run: Written, event: Logged): void {
  const { index: from, count, mfn: first, step, flags } = run;
  const key = table.mfn * TABLE_ENTRIES;
  const { owner: domain } = table;
  const found: (readonly [key: number, entry: ForeignEntry])[] = [];
  if (flags & PTE_PRESENT && domain !== null && (count === 1 || hasForeignFrames(frames, run, domain))) {
    for (let index = from, mfn = first; index < from + count; index++, mfn += step) {
      const owner = ownerOf(frames, mfn);
      if (!isOtherGuest(owner, domain)) continue;
      const earlier = frameAt(table, index) === mfn ? state.foreign.get(key + index) : undefined;
      const { granted, since } = earlier ?? { granted: isGranted(event, mfn, domain), since: event.seq };
      found.push([key + index, { domain, owner, mfn, writable: (flags & PTE_WRITABLE) !== 0, granted, since }]);
    }
  }
  forgetForeign(state, table, from, from + count);
  for (const [at, entry] of found) state.foreign.set(at, entry);
}

const isOtherGuest = (owner: Owner | null, domain: DomId): owner is DomId =>
  typeof owner === 'number' && owner !== domain && isGuestId(owner);

function hasForeignFrames(frames: Frames, { mfn, count, step }: Written, domain: DomId): boolean {
  let found = false;
  const last = mfn + step * (count - 1);
  forEachOwner(frames, Math.min(mfn, last), Math.abs(last - mfn) + 1, (_, __, owner) => {
    found ||= isOtherGuest(owner, domain);
  });
  return found;
}

function write(state: PageTables, frames: Frames, change: TableChange, event: Logged, holding: Holding): void {
  const table = tableFor(state, frames, change, event.seq, holding);
  if (table === null) return;
  for (const { index: from, count, pte, step } of change.entries) {
    const to = Math.min(TABLE_ENTRIES, from + count);
    const run = { index: from, count: to - from, mfn: pteFrame(pte), step, flags: pteFlags(pte) };
    if (table.level === 1) noteForeign(state, frames, table, run, event);
    countEntries(state, table, from, to, -1, holding);
    for (let index = from, mfn = run.mfn; index < to; index++, mfn += step) {
      table.words[2 * index] = mfn;
      table.words[2 * index + 1] = run.flags | (Math.floor(mfn / 2 ** 32) << 24);
    }
    countEntries(state, table, from, to, 1, holding);
  }
}

/** The present entries that point to a frame. This searches every table. */
export function entriesFor(state: PageTables, mfn: Mfn): TableEntry[] {
  const entries: TableEntry[] = [];
  if (valueAt(state.references, mfn) === 0) return entries;
  for (const table of state.tables.values()) {
    for (let index = 0; index < TABLE_ENTRIES; index++) {
      const flags = flagsAt(table, index);
      if ((flags & PTE_PRESENT) === 0) continue;
      const [first, span] = [frameAt(table, index), framesMappedBy(table.level, flags)];
      if (mfn < first || mfn >= first + Math.max(1, span)) continue;
      entries.push({
        table,
        index,
        pte: pteOf(first, flags),
        writable: span > 0 && (flags & PTE_WRITABLE) !== 0,
      });
    }
  }
  return entries;
}
