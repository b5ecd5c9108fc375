import type { Effects } from '../../../events/schema/effects.js';
import { readAddress, RECORD } from '../probe/records.js';
import { DomainChanges } from './domain-changes.js';
import { FrameChanges } from './frame-changes.js';
import { readFrameEntry, readM2pEntry, type FrameEntry } from './frame-entry.js';
import { GrantEntries } from './grant-entries.js';
import { TableChanges } from './table-changes.js';

/** Gathers the records about Xen's own tables, until they are taken as the effects of one event. */
export class EffectCollector {
  readonly domains = new DomainChanges();
  readonly grantEntries = new GrantEntries(this.domains);
  private readonly tables = new TableChanges();
  private readonly frames: FrameChanges;

  constructor(hostFrames: number) {
    this.frames = new FrameChanges(hostFrames);
  }

  note(type: number, view: DataView, at: number, length: number): void {
    switch (type) {
      case RECORD.frame:
        return this.noteFrame(readFrameEntry(view, at));
      case RECORD.m2p:
        return this.frames.noteM2p(view.getUint32(at, true), readM2pEntry(view, at + 4));
      case RECORD.table:
        return this.tables.noteTable(view.getUint32(at, true), view, at + 4);
      case RECORD.tableWrite:
        return this.tables.noteWrite(
          view.getUint32(at, true),
          view.getUint32(at + 4, true),
          view.getBigUint64(at + 8, true),
        );
      case RECORD.line:
        return this.grantEntries.noteLine(readAddress(view, at), view, at + 8);
      case RECORD.list:
        return this.domains.noteList(view, at, length);
      case RECORD.scan:
        this.noteFrame(readFrameEntry(view, at));
        return this.frames.noteM2p(view.getUint32(at, true), readM2pEntry(view, at + 24));
      default:
        throw new Error(`the probe sent a record of unknown type ${String(type)}`);
    }
  }

  /** Null if nothing changed. Reference counts and grant entries are watched only during a grant operation. */
  take(grantOperation: boolean): Effects | null {
    if (!grantOperation && !this.frames.pending && !this.tables.pending && !this.domains.pending) return null;
    const { domains, grantTables } = this.domains.take();
    const { owners, types, m2p, references } = this.frames.take(grantOperation);
    const tables = this.tables.take();
    const grantEntries = this.grantEntries.take();
    const effects = { domains, owners, types, m2p, tables, references, grantEntries, grantTables };
    return Object.values(effects).some((list) => list.length > 0) ? effects : null;
  }

  private noteFrame(entry: FrameEntry): void {
    this.frames.noteFrame(entry);
    this.tables.noteFrame(entry);
  }
}
