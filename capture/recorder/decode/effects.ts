import { NO_EFFECTS, type Effects } from '../../../events/schema/effects.js';
import type { Layout } from '../probe/layout.js';
import { RECORD } from '../probe/records.js';
import { DomainChanges } from './domain-changes.js';
import { FrameChanges } from './frame-changes.js';
import { readFrameEntry, readM2pEntry, type FrameEntry } from './frame-entry.js';
import { P2mChanges } from './p2m-changes.js';
import { TableChanges } from './table-changes.js';

/** Null in place of effects that are all empty. */
export function someEffects(effects: Effects): Effects | null {
  return Object.values(effects).some((list) => list.length > 0) ? effects : null;
}

/** Gathers the records about Xen's own tables, until they are taken as the effects of one event. */
export class EffectCollector {
  readonly domains: DomainChanges;
  private readonly tables = new TableChanges();
  private readonly p2m = new P2mChanges();
  private readonly frames: FrameChanges;

  constructor(
    private readonly layout: Layout,
    hostFrames: number,
  ) {
    this.domains = new DomainChanges(layout);
    this.frames = new FrameChanges(hostFrames);
  }

  note(type: number, view: DataView, at: number, length: number): void {
    const mfn = view.getUint32(at, true);
    switch (type) {
      case RECORD.m2p:
        return this.frames.noteM2p(mfn, readM2pEntry(view, at + 4));
      case RECORD.table:
        return this.tables.noteTable(mfn, view, at + 4);
      case RECORD.tableWrite:
      case RECORD.p2mWrite: {
        const changes = type === RECORD.tableWrite ? this.tables : this.p2m;
        return changes.noteWrite(mfn, view.getUint32(at + 4, true), view.getBigUint64(at + 8, true));
      }
      case RECORD.list:
        this.domains.noteList(view, at, length);
        return this.p2m.noteDomains(this.domains.listed);
      case RECORD.scan: {
        const entry = readFrameEntry(this.layout, view, at);
        this.tables.noteFrame(entry);
        return this.frames.noteFirst(entry, readM2pEntry(view, at + 24));
      }
      default:
        throw new RangeError(`it has the unknown type ${String(type)}`);
    }
  }

  noteFrame(entry: FrameEntry): void {
    this.frames.noteFrame(entry);
    this.tables.noteFrame(entry);
  }

  /** Null if nothing changed. */
  take(): Effects | null {
    if (!this.frames.pending && !this.tables.pending && !this.domains.pending && !this.p2m.pending) return null;
    const { domains, grantTables } = this.domains.take();
    const { owners, types, m2p } = this.frames.take();
    const { references, grantEntries } = NO_EFFECTS;
    const [tables, p2m] = [this.tables.take(), this.p2m.take()];
    return someEffects({ domains, owners, types, m2p, tables, references, grantEntries, grantTables, p2m });
  }
}
