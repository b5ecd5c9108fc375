/** The ways in which a frame can outlive its purpose. The rule frame.leaked reports each. */
import { isGuestId, type DomId, type Mfn } from '../../domain/ids.js';
import { USES } from '../../domain/uses.js';
import { capitalised, counted, frameRange, listed, size } from '../../domain/words.js';
import type { Logged } from '../../events/schema/event.js';
import { forEachOwner, forEachUse, framesOwned, ownerOf } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { valueAt } from '../../projections/paged-array.js';
import { forEachKept, type Allocation } from '../../projections/xen-frames.js';
import { domainName } from '../../queries/describe/names.js';
import { describeSite, purposeOf, type FramePurpose } from '../../queries/xen-frames.js';
import type { FrameRun } from '../engine/faulty-frames.js';
import type { FindingDraft } from '../engine/rule.js';
import { afterCall, originIn } from './calls.js';

export interface Kept {
  readonly run: FrameRun;
  readonly purpose: FramePurpose;
}

/** The frames of these allocations that Xen still has. A frame that a domain's structures named has its own purpose. */
export function keptFrames(host: Host, allocations: Iterable<Allocation>): Kept[] {
  const kept: Kept[] = [];
  const named = [...host.xenFrames.roles.keys()].sort((a, b) => a - b);
  const add = (mfn: Mfn, count: number): void => {
    const purpose = count === 0 ? null : purposeOf(host, mfn);
    if (purpose !== null) kept.push({ run: [mfn, count], purpose });
  };
  for (const allocation of allocations) {
    forEachKept(host.xenFrames, allocation, (first, count) => {
      let next = first;
      for (const mfn of named.filter((each) => each >= first && each < first + count)) {
        add(next, mfn - next);
        add(mfn, 1);
        next = mfn + 1;
      }
      add(next, first + count - next);
    });
  }
  return kept;
}

/** A finding lists no more than this. */
const MAX_LISTED = 256;

const totalOf = (runs: readonly FrameRun[]): number => runs.reduce((sum, [, count]) => sum + count, 0);

function framesText(runs: readonly FrameRun[]): string {
  const [[first] = [0]] = runs;
  const total = totalOf(runs);
  return total === 1
    ? frameRange(first)
    : `${counted(total, 'frame')} (${size(total)}, the first is ${frameRange(first)})`;
}

/**
 * Frames that Xen allocated and no longer has a use for. `why` is a clause that says so. Where one missing call leaves
 * frames of several purposes behind, they are one finding, named after the purpose that has the most.
 */
export function keptFinding(
  kept: readonly Kept[],
  domain: DomId | null,
  why: string,
  found: Logged,
): FindingDraft | null {
  const nameOf = ({ purpose }: Kept): string => purpose.what ?? purpose.site?.function ?? 'an unknown purpose';
  const totals = new Map<string, number>();
  for (const each of kept) totals.set(nameOf(each), (totals.get(nameOf(each)) ?? 0) + each.run[1]);
  const [main, ...others] = [...totals].sort(([a, m], [b, n]) => n - m || a.localeCompare(b)).map(([name]) => name);
  const chosen = kept.filter((each) => nameOf(each) === main);
  const { what, site, allocation } = chosen[0]?.purpose ?? {};
  if (allocation === undefined) return null;
  const where = site == null ? '' : ` in ${describeSite(site)}`;
  const rest = others.length === 0 ? '' : ` It also keeps those for ${listed(others)}.`;
  return {
    cause: { name: `${[main, ...others.sort()].join(', ')} not freed` },
    domain,
    message: `${capitalised(why)}, but Xen has not freed ${framesText(chosen.map(({ run }) => run))}. It allocated this memory${where}${what == null ? '' : ` for ${what}`}.${rest}`,
    origin: { seq: allocation.since, site: site ?? null, command: null },
    evidence: [found.seq],
    moreFrames: [...chosen, ...kept].map(({ run }) => run),
  };
}

/** Frames that a call took from a domain, and neither freed nor gave to another. */
export function strayFinding(host: Host, call: Logged, runs: readonly FrameRun[], from: DomId): FindingDraft {
  return {
    cause: { name: `taken from its owner in ${originIn(call).command ?? call.kind}` },
    domain: from,
    message: `${afterCall(host, call)}, ${domainName(host, from)} no longer owns ${framesText(runs)}. Xen has neither freed this memory nor given it to another domain.`,
    origin: originIn(call),
    moreFrames: runs,
  };
}

/** Once its teardown is over, only other domains may hold a domain's frames. */
export function teardownFinding(host: Host, call: Logged, id: DomId): FindingDraft | null {
  const held = new Map<string, FrameRun[]>();
  const add = (holder: string, run: FrameRun): void => {
    const runs = held.get(holder) ?? [];
    runs.push(run);
    held.set(holder, runs);
  };
  for (const { use, mfn } of host.references.uses.get(id)?.values() ?? []) {
    if (USES[use].holds !== 'own' && mfn !== null) add(`its use as ${USES[use].what}`, [mfn, 1]);
  }
  forEachOwner(
    host.frames,
    0,
    framesOwned(host.frames, id) === 0 ? 0 : (host.frames.hostFrames ?? 0),
    (first, length, owner) => {
      if (owner !== id) return;
      forEachUse(host.frames, first, length, (mfn, count, use) => {
        if (use?.pinned === true) add('a pin', [mfn, count]);
        else if (use?.released === false) add('the reference of its allocation (PGC_allocated)', [mfn, count]);
      });
    },
  );
  const [[holder, runs] = []] = held;
  if (holder === undefined || runs === undefined) return null;
  return {
    cause: { name: `teardown left ${holder}` },
    domain: id,
    message: `Xen has finished tearing down ${domainName(host, id)}, but ${frameRange(runs[0]?.[0] ?? 0)} still has ${holder}. Nothing will drop that reference.`,
    origin: originIn(call),
    moreFrames: runs,
  };
}

/**
 * For a log without reference counts: the frames that their owner gave up, and that nothing in the log holds. Such a log
 * does not show a vCPU's base and descriptor tables, so frames of those types are left out.
 */
export function abandonedFrames(host: Host): Mfn[] {
  const found: Mfn[] = [];
  const holders = [host.grants.references, host.pageTables.references, host.p2m.references];
  forEachUse(host.frames, 0, host.frames.hostFrames ?? 0, (first, count, use) => {
    if (use?.released !== true || use.pinned || use.type === 'l4' || use.type === 'descriptor') return;
    for (let mfn = first; mfn < first + Math.min(count, MAX_LISTED) && found.length < MAX_LISTED; mfn++) {
      const owner = ownerOf(host.frames, mfn);
      const isOfGuest = typeof owner === 'number' && isGuestId(owner);
      if (isOfGuest && holders.every((holder) => valueAt(holder, mfn) === 0)) found.push(mfn);
    }
  });
  return found;
}
