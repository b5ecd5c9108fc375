/** All that is known of one machine frame, in the form of `state --frame --json`. */
import type { FramePool, FrameType, Owner } from '../domain/frames.js';
import { hex, type DomId, type Mfn, type Seq } from '../domain/ids.js';
import { ownerOf, pfnOf, poolOf, useOf } from '../projections/frames.js';
import { grantsOf } from '../projections/grants.js';
import type { Host } from '../projections/host.js';
import { entriesTo } from '../projections/p2m.js';
import { entriesFor } from '../projections/page-tables.js';
import { grantState, type At, type GrantState } from './state.js';

/** A page-table entry that points to the frame. */
export interface FrameMapping {
  readonly domain: DomId | null;
  readonly table: string;
  readonly level: number;
  readonly index: number;
  readonly pte: string;
  readonly writable: boolean;
}

export interface FrameState {
  readonly at: At;
  readonly mfn: string;
  readonly owner: Owner | null;
  readonly pool: FramePool | null;
  readonly type: FrameType | null;
  readonly pinned: boolean | null;
  /** Its owner has given it up, but something still refers to it. */
  readonly released: boolean | null;
  /** The M2P entry: a number, or "invalid". */
  readonly pfn: string | null;
  /** For a page table that is out of use while its guest writes to it: the last step, and what was written. */
  readonly unhooked: {
    readonly since: Seq;
    readonly step: string;
    readonly written: Readonly<Record<number, string>>;
  } | null;
  /** Where translated domains have it in their P2M. */
  readonly guestFrames: readonly { readonly domain: DomId; readonly gfn: string; readonly type: string }[];
  readonly grants: readonly GrantState[];
  readonly mappings: readonly FrameMapping[];
}

export function frameStateOf(host: Host, mfn: Mfn): FrameState {
  const pfn = pfnOf(host.frames, mfn);
  const unhooked = host.unhooked.get(mfn);
  const written = Object.fromEntries([...(unhooked?.written ?? [])].map(([index, pte]) => [index, hex(pte)]));
  return {
    at: { seq: host.seq, time: host.time },
    mfn: hex(mfn),
    owner: ownerOf(host.frames, mfn),
    pool: poolOf(host.frames, mfn),
    ...(useOf(host.frames, mfn) ?? { type: null, pinned: null, released: null }),
    pfn: typeof pfn === 'bigint' ? hex(pfn) : pfn,
    unhooked: unhooked === undefined ? null : { since: unhooked.since, step: unhooked.step, written },
    guestFrames: entriesTo(host.p2m, mfn).map(({ domain, gfn, type }) => ({ domain, gfn: hex(gfn), type })),
    grants: grantsOf(host.grants)
      .filter((grant) => grant.mfn === mfn)
      .map(grantState),
    mappings: entriesFor(host.pageTables, mfn).map(({ table, index, pte, writable }) => ({
      domain: table.owner,
      table: hex(table.mfn),
      level: table.level,
      index,
      pte: hex(pte),
      writable,
    })),
  };
}
