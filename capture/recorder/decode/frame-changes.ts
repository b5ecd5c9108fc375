/** Nets the stores into the frame table and the M2P table down to what a call changed. */
import { FRAME_TYPES, type Owner } from '../../../domain/frames.js';
import type { M2pChange, OwnerChange, TypeChange } from '../../../events/schema/effects.js';
import type { FrameEntry } from './frame-entry.js';
import { addFrames, addM2p, type Mutable } from '../../../events/schema/runs.js';

const UNSEEN = -3;
const FREE = -2;
const XEN = -1;

const packOwner = (owner: Owner): number => (owner === 'free' ? FREE : owner === 'xen' ? XEN : owner);
const unpackOwner = (code: number): Owner | null =>
  code >= 0 ? code : code === FREE ? 'free' : code === XEN ? 'xen' : null;
const packType = (entry: FrameEntry): number =>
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
}

export class FrameChanges {
  private readonly owners: Int16Array;
  private readonly types: Uint8Array;
  private readonly touched = new Map<number, Touched>();
  private readonly m2p = new Map<number, bigint | null>();
  private start: FrameEffects | null = null;

  constructor(frames: number) {
    this.owners = new Int16Array(frames).fill(UNSEEN);
    this.types = new Uint8Array(frames);
  }

  get pending(): boolean {
    return this.start !== null || this.touched.size > 0 || this.m2p.size > 0;
  }

  /** For the starting state, which is all that comes before the first `take`: each frame once, in order. */
  noteFirst(entry: FrameEntry, pfn: bigint | null): void {
    const { mfn, owner, pool } = entry;
    const { owners, types, m2p } = (this.start ??= { owners: [], types: [], m2p: [] });
    this.owners[mfn] = packOwner(owner);
    this.types[mfn] = packType(entry);
    addOwner(owners, { mfn, count: 1, from: null, to: owner, pool });
    if (this.types[mfn] !== 0) addType(types, entry);
    addM2p(m2p, mfn, pfn);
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
    if (step?.to === 'xen') Object.assign(step, { to: owner, pool });
    else touched.steps.push({ mfn, count: 1, from, to: owner, pool });
  }

  noteM2p(mfn: number, pfn: bigint | null): void {
    this.m2p.set(mfn, pfn);
  }

  take(): FrameEffects {
    const { start } = this;
    this.start = null;
    if (start !== null) return start;
    const frames = [...this.touched.values()].sort((a, b) => a.last.mfn - b.last.mfn);
    const m2p: M2pChange[] = [];
    for (const [mfn, pfn] of [...this.m2p].sort((a, b) => a[0] - b[0])) addM2p(m2p, mfn, pfn);
    if (this.touched.size > 0) this.touched.clear();
    if (this.m2p.size > 0) this.m2p.clear();
    return { owners: ownerRuns(frames), types: typeRuns(frames), m2p };
  }
}

function addOwner(runs: OwnerChange[], step: OwnerChange): void {
  addFrames(runs, step, (last) => last.from === step.from && last.to === step.to && last.pool === step.pool);
}

function addType(runs: TypeChange[], { mfn, type, pinned, released }: FrameEntry): void {
  const alike = (last: TypeChange): boolean =>
    last.type === type && last.pinned === pinned && last.released === released;
  addFrames(runs, { mfn, count: 1, type, pinned, released }, alike);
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
