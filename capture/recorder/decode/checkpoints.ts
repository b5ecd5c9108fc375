/** Collects the probe's copy of Xen's memory, and reads the starting state and each checkpoint from it. */
import { PAGE_BYTES } from '../../../domain/frames.js';
import type { Mfn } from '../../../domain/ids.js';
import { viaOf } from '../../../events/schema/dumps.js';
import { NO_EFFECTS } from '../../../events/schema/effects.js';
import type { EventOf } from '../../../events/schema/event.js';
import { NOTHING_SEEN, UNSEEN_DOMAIN, type SeenOwner } from '../../../events/schema/observations.js';
import type { Mutable } from '../../../events/schema/runs.js';
import type { PhysicalMemory } from '../../xen-memory/address-space.js';
import type { XenState } from '../../xen-memory/state.js';
import type { Envelope } from '../../xenstore/draft.js';

const ZEROS = Buffer.alloc(PAGE_BYTES);

/** The frames that hold Xen's bookkeeping, at one moment. */
export class MemoryCopy implements PhysicalMemory {
  /** The frame of a root page table. It is null until the copy is complete. */
  root: Mfn | null = null;
  private readonly frames = new Map<Mfn, Buffer>();

  noteFrame(view: DataView, at: number, length: number): void {
    const bytes = length === 4 ? ZEROS : Buffer.from(new Uint8Array(view.buffer, view.byteOffset + at + 4, PAGE_BYTES));
    this.frames.set(view.getUint32(at, true), bytes);
  }

  frame(mfn: Mfn): Buffer | null {
    return this.frames.get(mfn) ?? null;
  }
}

/** The entries of page tables are left out: they are large, and the counts already depend on each of them. */
export function observationOf(
  { effects }: XenState,
  envelope: Envelope,
  overlapped: true | null,
): EventOf<'observation'> {
  const owners: Mutable<SeenOwner>[] = [];
  for (const { mfn, count, to: owner } of effects.owners) {
    const last = owners.at(-1);
    if (last?.owner === owner) last.count += count;
    else owners.push({ mfn, count, owner });
  }
  const { tables, domains, allocations } = NO_EFFECTS;
  return {
    kind: 'observation',
    ...envelope,
    ...NOTHING_SEEN,
    via: viaOf('memory'),
    domains: effects.domains.map(({ id, stage, pages, maxPages }) => ({
      ...UNSEEN_DOMAIN,
      id,
      stage,
      pages,
      maxPages,
    })),
    allDomains: true,
    owners,
    state: { ...effects, owners: NO_EFFECTS.owners, tables, domains, allocations },
    overlapped,
  };
}
