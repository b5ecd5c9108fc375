import { NO_EFFECTS, type Effects } from '../../../events/schema/effects.js';
import type { PhysicalMemory } from '../../xen-memory/address-space.js';
import { frameEntryOf, readM2pEntry } from '../../xen-memory/frame-entry.js';
import type { Build } from '../probe/build.js';
import { RECORD } from '../probe/records.js';
import { CountChanges, type CountListener } from './count-changes.js';
import { DomainChanges } from './domain-changes.js';
import { FrameChanges } from './frame-changes.js';
import { GrantRecords } from './grant-records.js';
import { P2mChanges } from './p2m-changes.js';
import { ShadowChanges } from './shadow-changes.js';
import { Sites } from './sites.js';
import { TableChanges } from './table-changes.js';
import { UseChanges } from './use-changes.js';

/** Gives null in place of effects that are all empty. */
export function someEffects(effects: Effects): Effects | null {
  for (const list in effects) if (effects[list as keyof Effects].length > 0) return effects;
  return null;
}

/** Collects the records about Xen's own tables, until they are taken as the effects of one event. */
export class EffectCollector {
  readonly domains: DomainChanges;
  private readonly sites: Sites;
  private readonly tables = new TableChanges();
  private readonly p2m = new P2mChanges();
  private readonly shadows = new ShadowChanges();
  private readonly frames: FrameChanges;
  private readonly counts: CountChanges;
  private readonly grants: GrantRecords;
  private readonly uses: UseChanges;
  private freeFrames: readonly number[] = NO_EFFECTS.freeFrames;
  private hasRecords = false;

  constructor(
    private readonly build: Build,
    ramFrames: number,
  ) {
    const { layout } = build;
    this.domains = new DomainChanges(layout);
    this.sites = new Sites(build.placeAt);
    this.frames = new FrameChanges(ramFrames);
    this.counts = new CountChanges(layout, this.sites, ramFrames);
    this.grants = new GrantRecords(layout, this.domains);
    this.uses = new UseChanges(layout, this.grants);
  }

  /** Goes on from the starting state. Of the records before it, only the allocations add anything to that state. */
  start(state: Effects, memory: PhysicalMemory): Effects {
    this.p2m.start(memory);
    const allocations = [...state.allocations, ...this.frames.start(state)];
    const { sites } = this.take() ?? NO_EFFECTS;
    this.counts.start(state.counts);
    this.tables.start(state.types);
    this.shadows.start(state.uses);
    return { ...state, sites, allocations };
  }

  note(type: number, view: DataView, at: number, length: number, listener: CountListener | null): void {
    const mfn = length === 0 ? 0 : view.getUint32(at, true);
    this.hasRecords = true;
    switch (type) {
      case RECORD.frame: {
        const entry = frameEntryOf(this.build.layout, mfn, view.getUint16(at + 4, true), view, at + 8, at + 16);
        this.frames.noteFrame(entry);
        this.shadows.noteFrame(entry);
        return this.tables.noteFrame(entry);
      }
      case RECORD.counts:
        return this.counts.noteCounts(view, at, listener);
      case RECORD.partial:
        return this.counts.notePartial(view, at, length);
      case RECORD.allocated:
        return this.frames.noteAllocation(mfn, this.sites.idOf(view.getUint32(at + 4, true)));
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
      case RECORD.slot:
        return this.uses.noteSlot(view, at);
      case RECORD.destroyed:
        return this.uses.noteDestroyed(mfn);
      case RECORD.mirror:
        return this.grants.noteLine(view, at);
      case RECORD.heap:
        this.freeFrames = [view.getUint32(at, true)];
        return;
      default:
        throw new RangeError(`it has the unknown type ${String(type)}`);
    }
  }

  /** Gives null if nothing changed. */
  take(): Effects | null {
    if (!this.hasRecords) return null;
    this.hasRecords = false;
    const { freeFrames } = this;
    this.freeFrames = NO_EFFECTS.freeFrames;
    const { domains, grantTables } = this.domains.take();
    const { owners, types, m2p, allocations } = this.frames.take();
    const { counts, partialTables } = this.counts.take();
    const { uses, destroyed } = this.uses.take();
    const { activeEntries, handles, maptracks } = this.grants.take();
    return someEffects({
      domains,
      owners,
      types,
      m2p,
      tables: this.tables.take(),
      references: NO_EFFECTS.references,
      grantEntries: NO_EFFECTS.grantEntries,
      grantTables,
      p2m: this.p2m.take(),
      sites: this.sites.take(),
      counts,
      uses: uses.concat(this.shadows.take()),
      partialTables,
      activeEntries,
      handles,
      maptracks,
      allocations,
      destroyed,
      freeFrames,
    });
  }
}
