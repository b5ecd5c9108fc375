/** What differs between two positions, in the form of `diff --json`. */
import type { Owner } from '../domain/frames.js';
import { hex, type DomId, type Mfn, type Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';
import { forEachOwner } from '../projections/frames.js';
import type { Host } from '../projections/host.js';
import { extentOf } from '../projections/paged-array.js';
import { hostAt } from '../replay/seek.js';
import { stateOf, type At, type DomainState, type GrantState, type State } from './state.js';
import { listXenStore, type ListedNode } from './xenstore-listing.js';

/** The first `items` of `total`. */
export interface Listing<A> {
  readonly total: number;
  readonly items: readonly A[];
}

/** One lifetime of a domain. `before` or `after` is null if the domain does not exist or is not known there. */
export interface DomainDiff {
  readonly id: DomId;
  readonly before: DomainState | null;
  readonly after: DomainState | null;
}

/** The frames that went from one owner to another. The two are equal where a domain's id was reused. */
export interface FrameMove {
  readonly from: Owner | null;
  readonly to: Owner | null;
  readonly frames: number;
  readonly runs: Listing<{ readonly mfn: string; readonly count: number }>;
}

export interface Diff {
  readonly from: At;
  readonly to: At;
  /** Both states are complete. If not, a difference may only mean that the log shows more at one position. */
  readonly complete: boolean;
  readonly domains: readonly DomainDiff[];
  /** The largest first. */
  readonly frames: readonly FrameMove[];
  readonly grants: { readonly mapped: Listing<GrantState>; readonly unmapped: Listing<GrantState> };
  readonly xenstore: {
    readonly added: Listing<ListedNode>;
    readonly changed: Listing<{ readonly before: ListedNode; readonly after: ListedNode }>;
    readonly removed: Listing<ListedNode>;
  };
}

/** The ids that belong to different domains at the two positions. */
type Reused = ReadonlySet<Owner | null>;

const MAX_SAMPLE_RUNS = 8;

const listing = <A>(all: readonly A[], limit: number): Listing<A> => ({
  total: all.length,
  items: all.slice(0, limit),
});

function releasedBetween(log: Log, one: Seq, other: Seq): Set<DomId> {
  const released = new Set<DomId>();
  const range = { from: Math.min(one, other) + 1, to: Math.max(one, other) };
  for (const { ops, error } of log.read({ ...range, kinds: ['xenstore'] }))
    for (const op of ops) if (op.op === 'release' && error === null) released.add(op.domain);
  return released;
}

/** If a domain is known only from XenStore, its release is the only sign that it ended. */
function reusedIds(log: Log, before: Host, after: Host, common: readonly DomId[]): Reused {
  let released: Set<DomId> | undefined;
  const [earlier, later] = before.seq < after.seq ? [before, after] : [after, before];
  const isReused = (id: DomId): boolean => {
    const [old, now] = [earlier.domains.live.get(id), later.domains.live.get(id)];
    if (old !== undefined && now !== undefined) return old.since !== now.since;
    if (now?.destroyed != null) return false;
    return (released ??= releasedBetween(log, before.seq, after.seq)).has(id);
  };
  return new Set(common.filter(isReused));
}

/** The growth of a maptrack table alone does not count as a difference. */
const comparable = (domain: DomainState | null): string =>
  JSON.stringify(domain && { ...domain, maptrackFrames: null, maxMaptrackFrames: null });

function domainDiffs(old: State, now: State, reused: Reused): DomainDiff[] {
  const ids = [...new Set([...old.domains, ...now.domains].map(({ id }) => id))].sort((a, b) => a - b);
  return ids.flatMap((id): DomainDiff[] => {
    const [before = null, after = null] = [old, now].map(({ domains }) => domains.find((each) => each.id === id));
    if (!reused.has(id)) return comparable(before) === comparable(after) ? [] : [{ id, before, after }];
    return [
      { id, before, after: null },
      { id, before: null, after },
    ];
  });
}

function frameMoves(before: Host, after: Host, reused: Reused): FrameMove[] {
  type Move = Pick<FrameMove, 'from' | 'to'> & {
    frames: number;
    total: number;
    items: { mfn: string; count: number }[];
  };
  const moves = new Map<string, Move>();
  const note = (from: Owner | null, to: Owner | null, mfn: Mfn, count: number): void => {
    if (from === to && !reused.has(to)) return;
    const key = `${String(from)} ${String(to)}`;
    const move = moves.get(key) ?? { from, to, frames: 0, total: 0, items: [] };
    moves.set(key, move);
    move.frames += count;
    if (move.total++ < MAX_SAMPLE_RUNS) move.items.push({ mfn: hex(mfn), count });
  };
  for (const range of extentOf(before.frames.owners, after.frames.owners)) {
    forEachOwner(before.frames, range.first, range.count, (first, length, from) =>
      forEachOwner(after.frames, first, length, (mfn, count, to) => note(from, to, mfn, count)),
    );
  }
  return [...moves.values()]
    .map(({ from, to, frames, total, items }) => ({ from, to, frames, runs: { total, items } }))
    .sort((a, b) => b.frames - a.frames);
}

function grantsOnlyIn(one: State, other: State, reused: Reused): GrantState[] {
  const key = ({ granter, ref, grantee, mfn, writable }: GrantState): string =>
    [granter, ref, grantee, mfn, writable].join();
  const others = new Set(other.grants.map(key));
  return one.grants.filter(
    (grant) => reused.has(grant.granter) || reused.has(grant.grantee) || !others.has(key(grant)),
  );
}

function storeDiff(before: Host, after: Host, limit: number): Diff['xenstore'] {
  const contents = ({ value, partial, permissions, uncertain }: ListedNode): string =>
    JSON.stringify([value, partial, permissions, uncertain]);
  const old = new Map(listXenStore(before.xenstore).map((node) => [node.path, node]));
  const added: ListedNode[] = [];
  const changed: { before: ListedNode; after: ListedNode }[] = [];
  for (const node of listXenStore(after.xenstore)) {
    const earlier = old.get(node.path);
    old.delete(node.path);
    if (earlier === undefined) added.push(node);
    else if (contents(earlier) !== contents(node)) changed.push({ before: earlier, after: node });
  }
  return { added: listing(added, limit), changed: listing(changed, limit), removed: listing([...old.values()], limit) };
}

/** `from` may be the later position. `limit` bounds each list of grants and of nodes. */
export function diffOf(log: Log, from: Seq, to: Seq, limit: number): Diff {
  const [before, after] = [hostAt(log, from), hostAt(log, to)];
  const [old, now] = [stateOf(before), stateOf(after)];
  const common = old.domains.map(({ id }) => id).filter((id) => now.domains.some((each) => each.id === id));
  const reused = reusedIds(log, before, after, common);
  return {
    from: old.at,
    to: now.at,
    complete: old.complete && now.complete,
    domains: domainDiffs(old, now, reused),
    frames: frameMoves(before, after, reused),
    grants: {
      mapped: listing(grantsOnlyIn(now, old, reused), limit),
      unmapped: listing(grantsOnlyIn(old, now, reused), limit),
    },
    xenstore: storeDiff(before, after, limit),
  };
}
