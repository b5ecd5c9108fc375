/** Reads the whole frame table, and the page tables that it names. */
import { FRAME_TYPES, PAGE_BYTES, tableLevel } from '../../domain/frames.js';
import { DOMID_IO, type Mfn } from '../../domain/ids.js';
import type { CountChange, PartialTable, UseChange } from '../../events/schema/bookkeeping.js';
import type { OwnerChange, TableChange, TypeChange } from '../../events/schema/effects.js';
import { addFrames } from '../../events/schema/runs.js';
import { addOwner, addType, frameEntryOf, shadowUseOf, type FrameEntry } from './frame-entry.js';
import { BLOCK_FRAMES } from './frame-indexes.js';
import { TYPE_SHIFT } from './layout.js';
import { entryRuns, partialTableOf } from './page-table.js';
import { viewOf, type Xen } from './xen.js';

export interface FrameTable {
  readonly owners: OwnerChange[];
  readonly types: TypeChange[];
  readonly counts: CountChange[];
  readonly tables: TableChange[];
  readonly partialTables: PartialTable[];
  readonly shadows: UseChange[];
  /** The page tables that a CPU was validating or releasing at that very moment. */
  readonly changingTables: Mfn[];
}

const NO_OWNER = 0xffff;

/**
 * Xen's tables have no entries for a large hole, such as the one below 4 GiB. Xen treats those frames as device memory,
 * so they are read as the frames of a small hole are, which it gives to DOMID_IO.
 */
const IN_HOLE: Omit<FrameEntry, 'mfn'> = {
  owner: DOMID_IO,
  pool: 'domheap',
  type: 'writable',
  pinned: false,
  released: false,
  offline: false,
  shadowed: false,
  references: 1,
  typeReferences: 1,
};

class FrameTableReader {
  readonly read: FrameTable = {
    owners: [],
    types: [],
    counts: [],
    tables: [],
    partialTables: [],
    shadows: [],
    changingTables: [],
  };
  /** An entry names its owner by the index of the frame that has that domain's structure. */
  private readonly ids = new Map<number, number>([[0, NO_OWNER]]);

  constructor(private readonly xen: Xen) {}

  /** Reads the entries of `count` frames from `first`, which begin at `index`. */
  addBlock(index: number, first: Mfn, count: number): void {
    const { space, layout } = this.xen;
    const perPage = PAGE_BYTES / layout.pageInfo.size;
    const address = layout.addresses.frameTable + BigInt(index * layout.pageInfo.size);
    for (const { mfn, pages, before } of space.stretches(address, Math.ceil(count / perPage))) {
      const [from, to] = [first + before * perPage, first + Math.min(count, (before + pages) * perPage)];
      if (mfn === null) this.addRun({ mfn: from, ...IN_HOLE }, to - from);
      for (let page = 0; mfn !== null && page < pages; page++) {
        const [bytes, start] = [space.frameOrNull(mfn + page), from + page * perPage];
        if (bytes !== null) this.addPage(viewOf(bytes), start, Math.min(perPage, to - start));
      }
    }
  }

  addRun(entry: FrameEntry, count: number): void {
    const { mfn, owner, pool, references: general, typeReferences: typed } = entry;
    addOwner(this.read.owners, { mfn, count, from: null, to: owner, pool });
    if (general === 0) return;
    const counts = { mfn, count, general, typed, takenAt: null, droppedAt: null };
    addFrames(this.read.counts, counts, (last) => last.general === general && last.typed === typed);
    if (entry.type !== 'none' || entry.pinned || entry.released) addType(this.read.types, entry, count);
  }

  /** Most entries are like the one before, and are only counted. */
  private addPage(view: DataView, first: Mfn, count: number): void {
    const { layout } = this.xen;
    const { size, count: countAt, type: typeAt, owner: ownerAt } = layout.pageInfo;
    const isSame = (a: number, b: number): boolean => view.getInt32(a, true) === view.getInt32(b, true);
    for (let index = 0, end = 1; index < count; index = end++) {
      const at = index * size;
      const isCounted = view.getUint32(at + countAt, true) !== 0;
      const ownerId = isCounted ? this.idAt(view.getUint32(at + ownerAt, true)) : NO_OWNER;
      const entry = frameEntryOf(layout, first + index, ownerId, view, at + countAt, at + typeAt);
      const level = tableLevel(FRAME_TYPES[view.getUint32(at + typeAt + 4, true) >>> TYPE_SHIFT] ?? 'none');
      const isTable = level > 0 && entry.typeReferences > 0;
      for (let next = end * size; !isTable && !entry.shadowed && end < count; end++, next += size) {
        if (!isSame(at + countAt, next + countAt) || !isSame(at + countAt + 4, next + countAt + 4)) break;
        const isUsedAlike = isSame(at + typeAt, next + typeAt) && isSame(at + typeAt + 4, next + typeAt + 4);
        if (isCounted && !(isUsedAlike && isSame(at + ownerAt, next + ownerAt))) break;
      }
      this.addRun(entry, end - index);
      const shadow = shadowUseOf(entry);
      if (shadow !== null) this.read.shadows.push(shadow);
      if (isTable) this.addTable(entry, new DataView(view.buffer, view.byteOffset + at, size));
    }
  }

  private addTable({ mfn, type }: FrameEntry, info: DataView): void {
    const { space, layout } = this.xen;
    const contents = (): DataView => viewOf(space.frame(mfn));
    if (type !== 'none') this.read.tables.push({ mfn, whole: true, entries: entryRuns(contents(), tableLevel(type)) });
    if (info.getUint32(layout.pageInfo.type + 4, true) & layout.type.partial)
      this.read.partialTables.push(partialTableOf(layout, mfn, info, contents()));
    else if (type === 'none') this.read.changingTables.push(mfn);
  }

  private idAt(index: number): number {
    const { space, layout, indexes } = this.xen;
    const id = this.ids.get(index) ?? space.frame(indexes.frameAt(index) ?? index).readUInt16LE(layout.domain.id);
    this.ids.set(index, id);
    return id;
  }
}

/** `types` and `counts` leave out the frames that have none. All lists leave out the entries that the source lacks. */
export function readFrameTable(xen: Xen): FrameTable {
  const reader = new FrameTableReader(xen);
  let next = 0;
  for (const [block, first] of xen.indexes.blocks.entries()) {
    if (first > next) reader.addRun({ mfn: next, ...IN_HOLE }, first - next);
    next = Math.min(first + BLOCK_FRAMES, xen.hostFrames);
    reader.addBlock(block * BLOCK_FRAMES, first, next - first);
  }
  return reader.read;
}
