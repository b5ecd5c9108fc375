/** Nets the validations of page tables, and Xen's writes into them, down to what a call changed. */
import { TABLE_ENTRIES, tableLevel } from '../../../domain/frames.js';
import type { EntryRun } from '../../../events/schema/bookkeeping.js';
import type { TableChange, TypeChange } from '../../../events/schema/effects.js';
import { isXensRootEntry } from '../../xen-memory/layout.js';
import type { FrameEntry } from '../../xen-memory/frame-entry.js';
import { addEntry } from '../../../events/schema/runs.js';

interface Touched {
  readonly whole: boolean;
  readonly entries: Map<number, bigint>;
}

export class TableChanges {
  private readonly touched = new Map<number, Touched>();
  private readonly roots = new Set<number>();

  start(types: readonly TypeChange[]): void {
    for (const { mfn, count, type } of types) {
      for (let index = 0; type === 'l4' && index < count; index++) this.roots.add(mfn + index);
    }
  }

  noteTable(mfn: number, view: DataView, at: number): void {
    const entries = new Map<number, bigint>();
    for (let index = 0; index < TABLE_ENTRIES; index++, at += 8) {
      if (view.getInt32(at) !== 0 || view.getInt32(at + 4) !== 0) entries.set(index, view.getBigUint64(at, true));
    }
    this.touched.set(mfn, { whole: true, entries });
  }

  noteWrite(mfn: number, index: number, pte: bigint): void {
    const table = this.touched.get(mfn);
    if (table === undefined) this.touched.set(mfn, { whole: false, entries: new Map([[index, pte]]) });
    else table.entries.set(index, pte);
  }

  noteFrame({ mfn, type }: FrameEntry): void {
    if (tableLevel(type) === 0) this.touched.delete(mfn);
    if (type === 'l4') this.roots.add(mfn);
    else this.roots.delete(mfn);
  }

  take(): TableChange[] {
    const tables = [...this.touched].map(([mfn, { whole, entries }]) => {
      const runs: EntryRun[] = [];
      for (const [index, pte] of [...entries].sort((a, b) => a[0] - b[0])) {
        const isXens = isXensRootEntry(index) && this.roots.has(mfn);
        if (!isXens) addEntry(runs, index, pte);
      }
      return { mfn, whole, entries: runs };
    });
    if (tables.length > 0) this.touched.clear();
    return tables.filter((table) => table.whole || table.entries.length > 0);
  }
}
