/** Nets the stores into the frame table and the M2P table down to what a call changed. */
import { FRAME_TYPES, type Owner } from '../../../domain/frames.js';
import type { AllocationChange } from '../../../events/schema/bookkeeping.js';
import type { Effects, M2pChange, OwnerChange, TypeChange } from '../../../events/schema/effects.js';
import { addFrames, addM2p, type Mutable } from '../../../events/schema/runs.js';
import { addOwner, addType, type FrameEntry } from '../../xen-memory/frame-entry.js';

const UNSEEN = -3;
const FREE = -2;
const XEN = -1;

const packOwner = (owner: Owner): number => (owner === 'free' ? FREE : owner === 'xen' ? XEN : owner);
const unpackOwner = (code: number): Owner | null =>
  code >= 0 ? code : code === FREE ? 'free' : code === XEN ? 'xen' : null;
const packType = (entry: Pick<FrameEntry, 'type' | 'pinned' | 'released'>): number =>
  FRAME_TYPES.indexOf(entry.type) | (entry.pinned ? 8 : 0) | (entry.released ? 16 : 0);

/** One frame's history within a call. */
interface Touched {
  readonly typeBefore: number;
  last: FrameEntry;
  readonly steps: Mutable<OwnerChange>[];
}

export interface FrameEffects {
  readonly owners: OwnerChange[];
  readonly types: TypeChange[];
  readonly m2p: M2pChange[];
  readonly allocations: AllocationChange[];
}

export class FrameChanges {
  private readonly owners: Int16Array;
  private readonly types: Uint8Array;
  private readonly touched = new Map<number, Touched>();
  private readonly m2p = new Map<number, bigint | null>();
  /** The site of each frame that the allocator has handed out. */
  private readonly allocated = new Map<number, number | null>();

  constructor(frames: number) {
    this.owners = new Int16Array(frames).fill(UNSEEN);
    this.types = new Uint8Array(frames);
  }

  /** Takes over the starting state, and gives the allocations that Xen made while it booted. */
  start({ owners, types, uses }: Effects): AllocationChange[] {
    for (const { mfn, count, to } of owners) this.owners.fill(packOwner(to), mfn, mfn + count);
    for (const run of types) this.types.fill(packType(run), run.mfn, run.mfn + run.count);
    const users = new Map(uses.map(({ mfn, domain }) => [mfn, domain]));
    const allocations: AllocationChange[] = [];
    for (const [mfn, site] of this.allocated) {
      addAllocation(allocations, { mfn, count: 1, site, domain: users.get(mfn) ?? null, purpose: null });
    }
    return allocations;
  }

  /** The allocator says that the frame was free. That is not taken from the frame table, so the two can disagree. */
  noteAllocation(mfn: number, site: number | null): void {
    this.allocated.set(mfn, site);
    this.owners[mfn] = FREE;
  }

  noteFrame(entry: FrameEntry): void {
    const { mfn, owner, pool } = entry;
    let touched = this.touched.get(mfn);
    if (touched === undefined) {
      touched = { last: entry, typeBefore: this.types[mfn] ?? 0, steps: [] };
      this.touched.set(mfn, touched);
    }
    touched.last = entry;
    this.types[mfn] = packType(entry);

    const from = unpackOwner(this.owners[mfn] ?? UNSEEN);
    if (from === owner) return;
    this.owners[mfn] = packOwner(owner);
    // Every allocation, freeing and transfer passes through Xen's hands. That moment is no step of its own.
    const step = touched.steps.at(-1);
    if (step?.to === 'xen' && from === 'xen') Object.assign(step, { to: owner, pool });
    else touched.steps.push({ mfn, count: 1, from, to: owner, pool });
  }

  noteM2p(mfn: number, pfn: bigint | null): void {
    this.m2p.set(mfn, pfn);
  }

  take(): FrameEffects {
    const frames = [...this.touched.values()].sort((a, b) => a.last.mfn - b.last.mfn);
    const m2p: M2pChange[] = [];
    for (const [mfn, pfn] of [...this.m2p].sort((a, b) => a[0] - b[0])) addM2p(m2p, mfn, pfn);
    const allocations: AllocationChange[] = [];
    for (const { last } of frames) {
      const { mfn } = last;
      const site = last.owner === 'xen' || last.pool === 'xenheap' ? this.allocated.get(mfn) : undefined;
      if (site === undefined && !last.offline) continue;
      const purpose = last.offline ? 'offline' : null;
      addAllocation(allocations, { mfn, count: 1, site: site ?? null, domain: null, purpose });
    }
    if (this.allocated.size > 0) this.allocated.clear();
    if (this.touched.size > 0) this.touched.clear();
    if (this.m2p.size > 0) this.m2p.clear();
    return { owners: ownerRuns(frames), types: typeRuns(frames), m2p, allocations };
  }
}

function addAllocation(runs: AllocationChange[], run: AllocationChange): void {
  addFrames(runs, run, (last) => last.site === run.site && last.domain === run.domain && last.purpose === run.purpose);
}

/** Every frame's first step, then every second step, and so on: each frame's steps stay in order. */
function ownerRuns(frames: readonly Touched[]): OwnerChange[] {
  const rounds: OwnerChange[][] = [];
  for (const { steps } of frames) {
    let round = 0;
    for (const step of steps) if (step.from !== step.to) addOwner((rounds[round++] ??= []), step);
  }
  return rounds.flat();
}

function typeRuns(frames: readonly Touched[]): TypeChange[] {
  const runs: TypeChange[] = [];
  for (const { last, typeBefore } of frames) if (packType(last) !== typeBefore) addType(runs, last);
  return runs;
}
