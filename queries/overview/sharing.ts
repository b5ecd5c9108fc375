/** Who maps whose frames. */
import type { DomId, GrantRef, Mfn } from '../../domain/ids.js';
import { grantsOf, isWritable } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { bounded, type Bounded } from './bounds.js';

export interface SharedFrame {
  readonly mfn: Mfn;
  /** It is null for a mapping made by privilege. */
  readonly ref: GrantRef | null;
  readonly writable: boolean;
}

export interface Share {
  readonly owner: DomId;
  readonly mapper: DomId;
  readonly by: 'grant' | 'privilege';
  readonly frames: Bounded<SharedFrame>;
}

const MAX_SHARES = 32;
const MAX_FRAMES_EACH = 12;

/** The pairs that share the most come first. */
export function sharingOf(host: Host): Bounded<Share> {
  const pairs = new Map<string, Omit<Share, 'frames'> & { frames: SharedFrame[] }>();
  const add = (owner: DomId, mapper: DomId, frame: SharedFrame): void => {
    const by = frame.ref === null ? 'privilege' : 'grant';
    const key = [owner, mapper, by].join();
    const pair = pairs.get(key) ?? { owner, mapper, by, frames: [] };
    pairs.set(key, pair);
    pair.frames.push(frame);
  };
  for (const grant of grantsOf(host.grants))
    add(grant.granter, grant.grantee, { mfn: grant.mfn, ref: grant.ref, writable: isWritable(grant) });
  for (const { owner, domain, mfn, writable, granted } of host.pageTables.foreign.values())
    if (!granted) add(owner, domain, { mfn, ref: null, writable });

  const ranked = [...pairs.values()].sort((a, b) => b.frames.length - a.frames.length || a.owner - b.owner);
  return bounded(ranked, MAX_SHARES, (pair) => ({
    ...pair,
    frames: bounded(pair.frames, MAX_FRAMES_EACH, (frame) => frame),
  }));
}
