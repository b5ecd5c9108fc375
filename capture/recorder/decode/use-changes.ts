/** Turns the probe's readings of the slots in each domain's structures into changes. */
import type { DomId, Mfn } from '../../../domain/ids.js';
import type { UseChange } from '../../../events/schema/bookkeeping.js';
import type { Layout } from '../../xen-memory/layout.js';
import { isGrantFrame, slotPaths, type SlotPath } from '../../xen-memory/slots.js';
import type { GrantRecords } from './grant-records.js';

const EMPTY = 0xffffffff;
/** No path has more slots in one domain. */
const MAX_INDEX = 2 ** 20;

export class UseChanges {
  private readonly paths: readonly SlotPath[];
  private readonly slots = new Map<number, Mfn>();
  /** The domain of each `struct domain` that Xen has not freed yet, by its frame. */
  private readonly structures = new Map<Mfn, DomId>();
  private uses: UseChange[] = [];
  private destroyed: DomId[] = [];

  constructor(
    layout: Layout,
    private readonly grants: GrantRecords,
  ) {
    this.paths = slotPaths(layout);
  }

  noteSlot(view: DataView, at: number): void {
    const path = view.getUint32(at, true);
    const [domain, index] = [view.getUint16(at + 4, true), view.getUint32(at + 8, true)];
    const value = view.getUint32(at + 12, true);
    const kind = this.paths[path]?.kind;
    if (kind === undefined || index >= MAX_INDEX) throw new RangeError('it names no slot');
    const mfn = value === EMPTY ? null : value;
    if (kind === 'maptrack-head') return this.grants.noteHead(domain, index, mfn);
    this.uses.push({ domain, use: kind, index, mfn });
    if (kind === 'domain' && mfn !== null) this.structures.set(mfn, domain);
    if (!isGrantFrame(kind)) return;
    const key = (path * 2 ** 16 + domain) * MAX_INDEX + index;
    this.grants.noteFrame(domain, kind, index, mfn, this.slots.get(key) ?? null);
    if (mfn === null) this.slots.delete(key);
    else this.slots.set(key, mfn);
  }

  noteDestroyed(structure: Mfn): void {
    const domain = this.structures.get(structure);
    if (domain !== undefined) this.destroyed.push(domain);
    this.structures.delete(structure);
  }

  take(): { uses: UseChange[]; destroyed: DomId[] } {
    const { uses, destroyed } = this;
    this.uses = [];
    this.destroyed = [];
    return { uses, destroyed };
  }
}
