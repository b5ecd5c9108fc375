/**
 * Xen's reference counts of each frame, and the references that have a holder. The entries of leaf page tables are
 * by far the most holders, and page-tables.ts counts those.
 */
import { framesMappedBy, PTE_PRESENT, PTE_WRITABLE, pteFlags, pteFrame, TABLE_ENTRIES } from '../domain/frames.js';
import type { DomId, Mfn } from '../domain/ids.js';
import { USE_NAMES, USES } from '../domain/uses.js';
import type { PartialTable, UseChange } from '../events/schema/bookkeeping.js';
import type { Effects } from '../events/schema/effects.js';
import { add, createBusyArray, fill, type PagedArray } from './paged-array.js';

/** A general count and a type count in one number, so that they can be added and compared in one step. */
export type Counts = number;

export const GENERAL: Counts = 1;
export const TYPED: Counts = 2 ** 26;
const MAX_COUNT = TYPED / 4;

export const countsOf = (general: number, typed: number): Counts =>
  Math.min(general, MAX_COUNT) * GENERAL + Math.min(typed, MAX_COUNT) * TYPED;

/** Either part may be negative, as in the difference of two counts. */
export function splitCounts(counts: Counts): { readonly general: number; readonly typed: number } {
  const typed = Math.round(counts / TYPED) + 0;
  return { general: counts - typed * TYPED, typed };
}

export interface References {
  /** What Xen's frame table says. */
  readonly counts: PagedArray;
  /** What directories, partly validated tables, grant handles, foreign P2M entries and `uses` account for. */
  readonly held: PagedArray;
  /** By domain, and then by `slotOf`. */
  readonly uses: Map<DomId, Map<number, UseChange>>;
  readonly partialTables: Map<Mfn, PartialTable>;
}

export type HolderKind = 'leaf entry' | 'directory entry' | 'P2M entry' | 'grant mapping' | 'use by Xen';

/** How the projections record their references. */
export interface Holding {
  /** Adds to `held`. */
  readonly hold: (mfn: Mfn, count: number, amount: Counts, kind: HolderKind) => void;
  /** Says that the references to these frames have changed in some other way. */
  readonly touch: (mfn: Mfn, count: number, kind: HolderKind) => void;
}

export function createReferences(): References {
  return { counts: createBusyArray(true), held: createBusyArray(true), uses: new Map(), partialTables: new Map() };
}

export function holdingOf({ held }: References, touch: Holding['touch']): Holding {
  const hold: Holding['hold'] = (mfn, count, amount, kind) => {
    add(held, mfn, count, amount);
    touch(mfn, count, kind);
  };
  return { hold, touch };
}

export const slotOf = ({ use, index }: UseChange): number => index * USE_NAMES.length + USE_NAMES.indexOf(use);

const HELD_BY_USE = { typed: GENERAL + TYPED, general: GENERAL, own: 0 } as const;

function holdUse({ hold }: Holding, change: UseChange | undefined, sign: 1 | -1): void {
  const amount = change === undefined ? 0 : HELD_BY_USE[USES[change.use].holds];
  if (change?.mfn != null && amount !== 0) hold(change.mfn, 1, sign * amount, 'use by Xen');
}

/** The flag PGT_partial has a reference of each kind. An entry that leads to its own table has none. */
function holdPartial({ hold }: Holding, table: PartialTable | undefined, sign: 1 | -1): void {
  if (table?.level == null) return;
  hold(table.mfn, 1, sign * (GENERAL + TYPED), 'directory entry');
  if (table.child !== null && table.child !== table.mfn) hold(table.child, 1, sign * GENERAL, 'directory entry');
  for (const { index, count, pte, step } of table.entries) {
    const flags = pteFlags(pte);
    const span = framesMappedBy(table.level, flags);
    if (span > 1 && (flags & PTE_WRITABLE) === 0) continue;
    const amount = GENERAL + (table.level > 1 || flags & PTE_WRITABLE ? TYPED : 0);
    for (let offset = 0; flags & PTE_PRESENT && offset < Math.min(count, TABLE_ENTRIES - index); offset++) {
      const mfn = pteFrame(pte) + offset * step;
      if (mfn !== table.mfn || table.level === 1) hold(mfn, Math.max(1, span), sign * amount, 'directory entry');
    }
  }
}

export function applyReferences(state: References, effects: Effects, holding: Holding): void {
  for (const { mfn, count, general, typed } of effects.counts) fill(state.counts, mfn, count, countsOf(general, typed));
  for (const change of effects.uses) {
    const slots = state.uses.get(change.domain) ?? new Map<number, UseChange>();
    const slot = slotOf(change);
    holdUse(holding, slots.get(slot), -1);
    holdUse(holding, change, 1);
    if (change.mfn === null) slots.delete(slot);
    else slots.set(slot, change);
    if (slots.size === 0) state.uses.delete(change.domain);
    else if (slots.size === 1) state.uses.set(change.domain, slots);
  }
  for (const table of effects.partialTables) {
    holdPartial(holding, state.partialTables.get(table.mfn), -1);
    holdPartial(holding, table, 1);
    if (table.level === null) state.partialTables.delete(table.mfn);
    else state.partialTables.set(table.mfn, table);
  }
}

export const allUses = ({ uses }: References): UseChange[] =>
  [...uses.values()].flatMap((slots) => [...slots.values()]);
