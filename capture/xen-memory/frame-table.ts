/** Reads the whole frame table and M2P table, and the page tables that they name. */
import { PAGE_BYTES, tableLevel } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import type { CountChange, PartialTable } from '../../events/schema/bookkeeping.js';
import type { M2pChange, OwnerChange, TableChange, TypeChange } from '../../events/schema/effects.js';
import { addFrames, addM2p } from '../../events/schema/runs.js';
import type { AddressSpace } from './address-space.js';
import { addOwner, addType, frameEntryOf, readM2pEntry, type FrameEntry } from './frame-entry.js';
import type { Layout } from './layout.js';
import { entryRuns, partialTableOf } from './page-table.js';

export interface FrameTable {
  readonly owners: OwnerChange[];
  readonly types: TypeChange[];
  readonly counts: CountChange[];
  readonly m2p: M2pChange[];
  readonly tables: TableChange[];
  readonly partialTables: PartialTable[];
}

const NO_OWNER = 0xffff;

const viewOf = (bytes: Buffer, at = 0, length = bytes.length): DataView =>
  new DataView(bytes.buffer, bytes.byteOffset + at, length);

/** Visits the first `count` elements of an array that starts at the start of a page. */
function forEachElement(
  space: AddressSpace,
  address: bigint,
  size: number,
  count: number,
  visit: (index: number, view: DataView, at: number) => void,
): void {
  for (let index = 0; index < count;) {
    const view = viewOf(space.frame(space.frameAt(address + BigInt(index * size))));
    for (let at = 0; at < PAGE_BYTES && index < count; at += size) visit(index++, view, at);
  }
}

function addCounts(runs: CountChange[], { mfn, references: general, typeReferences: typed }: FrameEntry): void {
  const run = { mfn, count: 1, general, typed, takenAt: null, droppedAt: null };
  addFrames(runs, run, (last) => last.general === general && last.typed === typed);
}

/** `types` and `counts` leave out the frames that have none. */
export function readFrameTable(space: AddressSpace, layout: Layout, hostFrames: number): FrameTable {
  const { addresses, pageInfo } = layout;
  const read: FrameTable = { owners: [], types: [], counts: [], m2p: [], tables: [], partialTables: [] };
  // An entry names its owner by the frame of that domain's structure.
  const ids = new Map<Mfn, number>([[0, NO_OWNER]]);
  const idAt = (frame: Mfn): number => {
    const id = ids.get(frame) ?? space.frame(frame).readUInt16LE(layout.domain.id);
    ids.set(frame, id);
    return id;
  };
  forEachElement(space, addresses.frameTable, pageInfo.size, hostFrames, (mfn, view, at) => {
    const ownerId =
      view.getUint32(at + pageInfo.count, true) === 0 ? NO_OWNER : idAt(view.getUint32(at + pageInfo.owner, true));
    const entry = frameEntryOf(layout, mfn, ownerId, view, at + pageInfo.count, at + pageInfo.type);
    addOwner(read.owners, { mfn, count: 1, from: null, to: entry.owner, pool: entry.pool });
    if (entry.references === 0) return;
    addCounts(read.counts, entry);
    if (entry.type !== 'none' || entry.pinned || entry.released) addType(read.types, entry);
    const level = tableLevel(entry.type);
    if (level > 0) read.tables.push({ mfn, whole: true, entries: entryRuns(viewOf(space.frame(mfn)), level) });
    if (entry.typeReferences === 0 || (view.getUint32(at + pageInfo.type + 4, true) & layout.type.partial) === 0)
      return;
    const info = new DataView(view.buffer, view.byteOffset + at, pageInfo.size);
    read.partialTables.push(partialTableOf(layout, mfn, info, viewOf(space.frame(mfn))));
  });
  forEachElement(space, addresses.m2p, 8, hostFrames, (mfn, view, at) => addM2p(read.m2p, mfn, readM2pEntry(view, at)));
  return read;
}
