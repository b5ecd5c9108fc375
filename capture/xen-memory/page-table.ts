/** The contents of a PV guest's page table, as events carry them. */
import { PTE_PRESENT, pteFlags, pteFrame, TABLE_ENTRIES } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import type { EntryRun, PartialTable } from '../../events/schema/bookkeeping.js';
import { addEntry } from '../../events/schema/runs.js';
import { isXensRootEntry, TYPE_SHIFT, type Layout } from './layout.js';

/** `nr_validated_ptes` is the low 10 bits of a 16-bit word, and `partial_flags` is its top bit. */
const PROGRESS = { entries: 0x3ff, hasPartialChild: 0x8000 };

/** The first `count` entries that are not empty, without those that Xen fills for itself. */
export function entryRuns(table: DataView, level: number, count = TABLE_ENTRIES): EntryRun[] {
  const runs: EntryRun[] = [];
  for (let index = 0; index < count; index++) {
    const pte = table.getBigUint64(8 * index, true);
    if (pte !== 0n && !(level === 4 && isXensRootEntry(index))) addEntry(runs, index, pte);
  }
  return runs;
}

/** `info` is the `page_info` of a table that has the flag PGT_partial. */
export function partialTableOf({ pageInfo }: Layout, mfn: Mfn, info: DataView, table: DataView): PartialTable {
  const level = Math.max(1, Math.min(4, info.getUint32(pageInfo.type + 4, true) >>> TYPE_SHIFT));
  const progress = info.getUint16(pageInfo.progress, true);
  const done = Math.min(progress & PROGRESS.entries, TABLE_ENTRIES);
  const next = progress & PROGRESS.hasPartialChild && done < TABLE_ENTRIES ? table.getBigUint64(8 * done, true) : 0n;
  const child = pteFlags(next) & PTE_PRESENT ? pteFrame(next) : null;
  return { mfn, level, entries: entryRuns(table, level, done), child };
}
