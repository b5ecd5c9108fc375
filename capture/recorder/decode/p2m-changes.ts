/** Follows the tree of each translated domain's nested page tables, to tell which guest frames a write is about. */
import { TABLE_ENTRIES } from '../../../domain/frames.js';
import type { DomId, Gfn, Mfn } from '../../../domain/ids.js';
import { isDestroyed } from '../../../domain/lifecycle.js';
import type { P2mChange } from '../../../events/schema/effects.js';
import { addP2m, type Mutable } from '../../../events/schema/runs.js';
import type { PhysicalMemory } from '../../xen-memory/address-space.js';
import { leafIn, P2M_ROOT_LEVEL, spanOf, tableIn } from '../../xen-memory/p2m-entry.js';
import type { ListedDomain } from './domain-changes.js';

interface Place {
  readonly domain: DomId;
  readonly level: number;
  /** The first guest frame that the table covers. */
  readonly gfn: Gfn;
}

export class P2mChanges {
  /** Xen fills a table before it links it, so there are entries for tables that have no place yet. */
  private readonly entries = new Map<Mfn, Map<number, bigint>>();
  private readonly places = new Map<Mfn, Place>();
  private readonly roots = new Map<DomId, Mfn>();
  private changes: Mutable<P2mChange>[] = [];

  /** Xen frees a dying domain's tables without clearing them. */
  noteDomains(listed: ReadonlyMap<DomId, ListedDomain>): void {
    const rootOf = (id: DomId): Mfn =>
      isDestroyed(listed.get(id)?.record.stage ?? 'gone') ? 0 : (listed.get(id)?.p2mRoot ?? 0);
    for (const [id, root] of this.roots) {
      if (rootOf(id) === root) continue;
      this.unlink(root);
      this.roots.delete(id);
    }
    for (const id of listed.keys()) {
      if (rootOf(id) === 0 || this.roots.has(id)) continue;
      this.roots.set(id, rootOf(id));
      this.link(rootOf(id), { domain: id, level: P2M_ROOT_LEVEL, gfn: 0 });
    }
  }

  /** Reads the tables that Xen built before the recording started, as it does for a PVH dom0. */
  start(memory: PhysicalMemory): void {
    const read = (table: Mfn, level: number): void => {
      const frame = this.entries.has(table) ? null : memory.frame(table);
      for (let index = 0; frame !== null && index < TABLE_ENTRIES; index++) {
        const pte = frame.readBigUInt64LE(8 * index);
        this.noteWrite(table, index, pte);
        const child = tableIn(pte, level);
        if (child !== null) read(child, level - 1);
      }
    };
    for (const root of this.roots.values()) read(root, P2M_ROOT_LEVEL);
  }

  noteWrite(table: Mfn, index: number, pte: bigint): void {
    const entries = this.entries.get(table) ?? new Map<number, bigint>();
    const old = entries.get(index) ?? 0n;
    this.entries.set(table, entries.set(index, pte));
    const place = this.places.get(table);
    if (place === undefined || old === pte) return;
    const replaced = tableIn(old, place.level);
    if (replaced !== null && replaced === tableIn(pte, place.level)) return;
    if (replaced !== null) this.unlink(replaced);
    this.enter(place, index, pte);
  }

  take(): P2mChange[] {
    const { changes } = this;
    this.changes = [];
    return changes;
  }

  private enter({ domain, level, gfn: first }: Place, index: number, pte: bigint): void {
    const gfn = first + index * spanOf(level);
    const table = tableIn(pte, level);
    if (table !== null) this.link(table, { domain, level: level - 1, gfn });
    else addP2m(this.changes, { domain, gfn, count: spanOf(level), ...leafIn(pte, level) });
  }

  private link(table: Mfn, place: Place): void {
    this.places.set(table, place);
    for (const [index, pte] of this.entries.get(table) ?? []) this.enter(place, index, pte);
  }

  private unlink(table: Mfn): void {
    const level = this.places.get(table)?.level ?? 1;
    for (const pte of this.entries.get(table)?.values() ?? []) {
      const child = tableIn(pte, level);
      if (child !== null) this.unlink(child);
    }
    this.entries.delete(table);
    this.places.delete(table);
  }
}
