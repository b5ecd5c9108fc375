/** Collects the reference counts that a call left, and the page tables that it left partly validated. */
import { PAGE_BYTES } from '../../../domain/frames.js';
import type { Mfn } from '../../../domain/ids.js';
import type { CountChange, PartialTable } from '../../../events/schema/bookkeeping.js';
import type { Mutable } from '../../../events/schema/runs.js';
import type { Layout } from '../../xen-memory/layout.js';
import { partialTableOf } from '../../xen-memory/page-table.js';
import type { Sites } from './sites.js';

/** Is told by how much the counts of a frame changed. `isNew` means that it had none before. */
export type CountListener = (mfn: Mfn, general: number, typed: number, isNew: boolean) => void;

export class CountChanges {
  private readonly general: Uint32Array;
  private readonly typed: Uint32Array;
  private counts: Mutable<CountChange>[] = [];
  private partialTables: PartialTable[] = [];

  constructor(
    private readonly layout: Layout,
    private readonly sites: Sites,
    ramFrames: number,
  ) {
    this.general = new Uint32Array(ramFrames);
    this.typed = new Uint32Array(ramFrames);
  }

  start(counts: readonly CountChange[]): void {
    counts.forEach((run) => this.store(run));
  }

  noteCounts(view: DataView, at: number, listener: CountListener | null): void {
    const run = {
      mfn: view.getUint32(at, true),
      count: view.getUint32(at + 4, true),
      general: view.getUint32(at + 8, true),
      typed: view.getUint32(at + 12, true),
      takenAt: this.sites.idOf(view.getUint32(at + 16, true)),
      droppedAt: this.sites.idOf(view.getUint32(at + 20, true)),
    };
    if (run.count === 0 || run.mfn + run.count > this.general.length) throw new RangeError('its frames are not in RAM');
    for (let mfn = run.mfn; listener !== null && mfn < run.mfn + run.count; mfn++) {
      const general = this.general[mfn] ?? 0;
      listener(mfn, run.general - general, run.typed - (this.typed[mfn] ?? 0), general === 0);
    }
    this.store(run);
    const last = this.counts.at(-1);
    const isNext = last !== undefined && last.mfn + last.count === run.mfn;
    const hasSameCounts = isNext && last.general === run.general && last.typed === run.typed;
    if (hasSameCounts && last.takenAt === run.takenAt && last.droppedAt === run.droppedAt) last.count += run.count;
    else this.counts.push(run);
  }

  notePartial(view: DataView, at: number, length: number): void {
    const mfn = view.getUint32(at, true);
    const { size } = this.layout.pageInfo;
    const part = (offset: number, bytes: number): DataView =>
      new DataView(view.buffer, view.byteOffset + at + 4 + offset, bytes);
    this.partialTables.push(
      length === 4
        ? { mfn, level: null, entries: [], child: null }
        : partialTableOf(this.layout, mfn, part(0, size), part(size, PAGE_BYTES)),
    );
  }

  take(): { counts: CountChange[]; partialTables: PartialTable[] } {
    const { counts, partialTables } = this;
    this.counts = [];
    this.partialTables = [];
    return { counts, partialTables };
  }

  private store({ mfn, count, general, typed }: CountChange): void {
    for (let index = mfn; index < mfn + count; index++) {
      this.general[index] = general;
      this.typed[index] = typed;
    }
  }
}
