/** Keeps a copy of each domain's grant frames, and finds the active entries and handles that a call changed. */
import { PAGE_BYTES } from '../../../domain/frames.js';
import { GTF } from '../../../domain/grants.js';
import type { DomId, Mfn } from '../../../domain/ids.js';
import type { ActiveEntry, HandleChange, MaptrackChange } from '../../../events/schema/bookkeeping.js';
import {
  activeEntryOf,
  createGrantFrames,
  handleOf,
  MAPPING,
  maptrackOf,
  type GrantFrames,
} from '../../xen-memory/grant-frames.js';
import type { Layout } from '../../xen-memory/layout.js';
import { activeEntriesPerFrame, type GrantFrameKind } from '../../xen-memory/slots.js';
import type { DomainChanges } from './domain-changes.js';

const LINE_BYTES = 64;
const IN_USE = GTF.reading | GTF.writing;

export interface GrantRecordChanges {
  readonly activeEntries: ActiveEntry[];
  readonly handles: HandleChange[];
  readonly maptracks: MaptrackChange[];
}

/** One domain's frames, what the log already says of them, and the entries that may have changed since. */
interface Table {
  readonly frames: GrantFrames;
  readonly loggedEntries: Map<number, ActiveEntry>;
  readonly loggedHandles: Map<number, HandleChange>;
  loggedMaptrack: Omit<MaptrackChange, 'domain'>;
  readonly refs: Set<number>;
  readonly handles: Set<number>;
  isMaptrackTouched: boolean;
}

interface Copy {
  readonly domain: DomId;
  readonly kind: GrantFrameKind;
  readonly index: number;
  readonly bytes: Buffer;
}

export class GrantRecords {
  private readonly tables = new Map<DomId, Table>();
  private readonly touched = new Set<DomId>();
  private readonly copies = new Map<Mfn, Copy>();

  constructor(
    private readonly layout: Layout,
    private readonly domains: DomainChanges,
  ) {}

  /** A frame joins a table, or with null the one at `index` leaves it. */
  noteFrame(domain: DomId, kind: GrantFrameKind, index: number, mfn: Mfn | null, replaced: Mfn | null): void {
    const copy = { domain, kind, index, bytes: Buffer.alloc(PAGE_BYTES) };
    this.touch(domain).frames[kind][index] = mfn === null ? undefined : copy.bytes;
    if (replaced !== null) this.copies.delete(replaced);
    if (mfn !== null) this.copies.set(mfn, copy);
    this.touchBytes(copy, 0, PAGE_BYTES);
  }

  noteHead(domain: DomId, vcpu: number, handle: number | null): void {
    const table = this.touch(domain);
    table.frames.heads[vcpu] = handle ?? undefined;
    table.isMaptrackTouched = true;
  }

  noteLine(view: DataView, at: number): void {
    const copy = this.copies.get(view.getUint32(at, true));
    if (copy === undefined) return;
    const offset = view.getUint32(at + 4, true);
    copy.bytes.set(new Uint8Array(view.buffer, view.byteOffset + at + 8, LINE_BYTES), offset);
    this.touchBytes(copy, offset, LINE_BYTES);
  }

  /** A domain that has left Xen's list takes its records with it, so they are no change of their own. */
  take(): GrantRecordChanges {
    const changes: GrantRecordChanges = { activeEntries: [], handles: [], maptracks: [] };
    for (const domain of this.touched) {
      const [table, size] = [this.tables.get(domain), this.domains.listed.get(domain)?.grantTable];
      if (table === undefined || size === undefined) {
        this.tables.delete(domain);
        continue;
      }
      for (const ref of table.refs) takeEntry(table, activeEntryOf(this.layout, table.frames, size, ref), changes);
      for (const handle of table.handles) takeHandle(table, handleOf(table.frames, domain, handle), changes);
      if (table.isMaptrackTouched) takeMaptrack(table, maptrackOf(table.frames, domain), changes);
      table.refs.clear();
      table.handles.clear();
      table.isMaptrackTouched = false;
    }
    if (this.touched.size > 0) this.touched.clear();
    return changes;
  }

  private touch(domain: DomId): Table {
    const table = this.tables.get(domain) ?? {
      frames: createGrantFrames(),
      loggedEntries: new Map(),
      loggedHandles: new Map(),
      loggedMaptrack: { handles: 0, free: 0 },
      refs: new Set(),
      handles: new Set(),
      isMaptrackTouched: false,
    };
    this.tables.set(domain, table);
    this.touched.add(domain);
    return table;
  }

  private touchBytes({ domain, kind, index }: Copy, offset: number, length: number): void {
    if (kind !== 'grant-active' && kind !== 'maptrack') return;
    const table = this.touch(domain);
    const [touched, size, perFrame] =
      kind === 'maptrack'
        ? [table.handles, MAPPING.size, PAGE_BYTES / MAPPING.size]
        : [table.refs, this.layout.activeEntry.size, activeEntriesPerFrame(this.layout)];
    const end = Math.min(perFrame, Math.ceil((offset + length) / size));
    for (let element = Math.floor(offset / size); element < end; element++) touched.add(index * perFrame + element);
    table.isMaptrackTouched ||= kind === 'maptrack';
  }
}

/** An entry that has lost its last pin is followed until Xen has cleared its flags too. */
function takeEntry({ loggedEntries }: Table, entry: ActiveEntry, { activeEntries }: GrantRecordChanges): void {
  const old = loggedEntries.get(entry.ref);
  const isSame = old?.pin === entry.pin && old.grantee === entry.grantee && old.mfn === entry.mfn;
  if (old === undefined ? entry.pin === 0 : isSame && ((old.flags ^ entry.flags) & IN_USE) === 0) return;
  if (entry.pin === 0 && (entry.flags & IN_USE) === 0) loggedEntries.delete(entry.ref);
  else loggedEntries.set(entry.ref, entry);
  activeEntries.push(entry);
}

function takeHandle({ loggedHandles }: Table, entry: HandleChange, { handles }: GrantRecordChanges): void {
  const old = loggedHandles.get(entry.handle);
  const isSame = old?.flags === entry.flags && old.granter === entry.granter && old.ref === entry.ref;
  if (isSame || (old === undefined && entry.flags === 0)) return;
  if (entry.flags === 0) loggedHandles.delete(entry.handle);
  else loggedHandles.set(entry.handle, entry);
  handles.push(entry);
}

function takeMaptrack(table: Table, maptrack: MaptrackChange, { maptracks }: GrantRecordChanges): void {
  if (maptrack.handles === table.loggedMaptrack.handles && maptrack.free === table.loggedMaptrack.free) return;
  table.loggedMaptrack = maptrack;
  maptracks.push(maptrack);
}
