/** Reads the whole frame table and M2P table, and the page tables that they name. */
import { PAGE_BYTES, tableLevel } from '../../domain/frames.js';
import { DOMID_IO, type Mfn } from '../../domain/ids.js';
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
  references: 1,
  typeReferences: 1,
};

/** Visits the first `count` elements of an array that starts at the start of a page. `view` is null where it is not mapped. */
function forEachElement(
  space: AddressSpace,
  address: bigint,
  size: number,
  count: number,
  visit: (index: number, view: DataView | null, at: number) => void,
): void {
  for (let index = 0; index < count;) {
    const mfn = space.frameAt(address + BigInt(index * size));
    const view = mfn === null ? null : viewOf(space.frame(mfn));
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
  const addFrame = (entry: FrameEntry): void => {
    addOwner(read.owners, { mfn: entry.mfn, count: 1, from: null, to: entry.owner, pool: entry.pool });
    if (entry.references === 0) return;
    addCounts(read.counts, entry);
    if (entry.type !== 'none' || entry.pinned || entry.released) addType(read.types, entry);
  };
  forEachElement(space, addresses.frameTable, pageInfo.size, hostFrames, (mfn, view, at) => {
    if (view === null) return addFrame({ mfn, ...IN_HOLE });
    const ownerId =
      view.getUint32(at + pageInfo.count, true) === 0 ? NO_OWNER : idAt(view.getUint32(at + pageInfo.owner, true));
    const entry = frameEntryOf(layout, mfn, ownerId, view, at + pageInfo.count, at + pageInfo.type);
    addFrame(entry);
    const level = tableLevel(entry.type);
    if (level > 0) read.tables.push({ mfn, whole: true, entries: entryRuns(viewOf(space.frame(mfn)), level) });
    if (entry.typeReferences === 0 || (view.getUint32(at + pageInfo.type + 4, true) & layout.type.partial) === 0)
      return;
    const info = new DataView(view.buffer, view.byteOffset + at, pageInfo.size);
    read.partialTables.push(partialTableOf(layout, mfn, info, viewOf(space.frame(mfn))));
  });
  forEachElement(space, addresses.m2p, 8, hostFrames, (mfn, view, at) =>
    addM2p(read.m2p, mfn, view && readM2pEntry(view, at)),
  );
  return read;
}
