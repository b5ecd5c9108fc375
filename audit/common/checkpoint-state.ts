/** Holds the projections against what a checkpoint read afresh from Xen's memory. */
import { isDeepStrictEqual } from 'node:util';
import { hex, type DomId, type Mfn } from '../../domain/ids.js';
import { USES } from '../../domain/uses.js';
import { frameRange, grantName, number } from '../../domain/words.js';
import type { Effects } from '../../events/schema/effects.js';
import { applyFrames, createFrames, ownerOf, pfnOf, useOf, type Frames } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { applyP2m, createP2m, wholeTable } from '../../projections/p2m.js';
import { createPagedArray, fill, forEachRun, valueAt, type PagedArray } from '../../projections/paged-array.js';
import { countsOf, splitCounts } from '../../projections/references.js';
import { domainName } from '../../queries/describe/names.js';
import { bookkeepingOf } from '../../replay/slice/bookkeeping.js';

/** One fact on which the two differ. The words are for the message only. */
export interface Mismatch {
  readonly cause: string;
  readonly domain: DomId | null;
  readonly subject: string;
  readonly seen: string;
  readonly replayed: string;
  readonly frames?: readonly [Mfn, number];
}

/** Frames that differ in their stored form may still mean the same, so they are looked at one by one, up to this many. */
const MAX_SINGLE_FRAMES = 2 ** 24;

interface FrameFact<A> {
  readonly cause: string;
  readonly subject: string;
  readonly arrays: readonly [seen: PagedArray, replayed: PagedArray];
  readonly values: (mfn: Mfn) => readonly [seen: A, replayed: A];
  readonly describe: (value: A) => string;
}

/** Gives the first frame that differs in each run. */
function compareFrames<A>(host: Host, { cause, subject, arrays, values, describe }: FrameFact<A>): Mismatch[] {
  const found: Mismatch[] = [];
  let budget = MAX_SINGLE_FRAMES;
  forEachRun(arrays[0], 0, host.frames.hostFrames ?? 0, (start, length, code) => {
    forEachRun(arrays[1], start, length, (first, count, other) => {
      for (let mfn = first; code !== other && mfn < first + count && budget-- > 0; mfn++) {
        const [seen, replayed] = values(mfn);
        if (seen === replayed) continue;
        const owner = ownerOf(host.frames, mfn);
        const domain = typeof owner === 'number' ? owner : null;
        found.push({
          cause,
          domain,
          subject: `${subject} of ${frameRange(mfn)}`,
          seen: describe(seen),
          replayed: describe(replayed),
          frames: [mfn, 1],
        });
        return;
      }
    });
  });
  return found;
}

function frameMismatches(host: Host, state: Effects): Mismatch[] {
  const frames: Frames = createFrames(host.frames.hostFrames);
  applyFrames(frames, state);
  const counts = createPagedArray(true);
  for (const { mfn, count, general, typed } of state.counts) fill(counts, mfn, count, countsOf(general, typed));
  return [
    ...compareFrames(host, {
      cause: 'type',
      subject: 'the type',
      arrays: [frames.types, host.frames.types],
      values: (mfn) => [useOf(frames, mfn), useOf(host.frames, mfn)],
      describe: (use) =>
        `${use?.type ?? 'unknown'}${use?.pinned === true ? ', pinned' : ''}${use?.released === true ? ', given up' : ''}`,
    }),
    ...compareFrames(host, {
      cause: 'counts',
      subject: 'the general and type counts',
      arrays: [counts, host.references.counts],
      values: (mfn) => [valueAt(counts, mfn), valueAt(host.references.counts, mfn)],
      describe: (value) => Object.values(splitCounts(value)).map(number).join(' and '),
    }),
    ...compareFrames(host, {
      cause: 'm2p',
      subject: 'the M2P entry',
      arrays: [frames.m2p, host.frames.m2p],
      values: (mfn) => [pfnOf(frames, mfn), pfnOf(host.frames, mfn)],
      describe: (pfn) => (typeof pfn === 'bigint' ? hex(pfn) : (pfn ?? 'unknown')),
    }),
  ];
}

/** One record of a table of Xen's. `key` identifies it within its list, and `values` are what it holds. */
interface Row {
  readonly domain: DomId | null;
  readonly key: readonly (number | string)[];
  readonly subject: string;
  readonly values: Readonly<Record<string, number | string | null>>;
}

function rowsOf(host: Host, state: Partial<Effects>): Readonly<Record<string, readonly Row[] | undefined>> {
  const of = (id: DomId): string => `of ${domainName(host, id)}`;
  return {
    use: state.uses?.map(({ domain, use, index, mfn }) => ({
      domain,
      key: [use, index],
      subject: `${USES[use].what} ${of(domain)}`,
      values: { frame: mfn },
    })),
    'partial table': state.partialTables?.map(({ mfn, level, child }) => ({
      domain: null,
      key: [mfn],
      subject: `the partly validated table in ${frameRange(mfn)}`,
      values: { level, child },
    })),
    'active entry': state.activeEntries?.map(({ granter, ref, pin, grantee, mfn }) => ({
      domain: granter,
      key: [ref],
      subject: `the active entry of ${grantName(granter, ref)}`,
      values: { pin, grantee, frame: mfn },
    })),
    handle: state.handles?.map(({ grantee, handle, flags, granter, ref }) => ({
      domain: grantee,
      key: [handle],
      subject: `handle ${String(handle)} ${of(grantee)}`,
      values: { flags, granter, reference: ref },
    })),
    maptrack: state.maptracks
      ?.filter(({ handles }) => handles > 0)
      .map(({ domain, ...values }) => ({ domain, key: [], subject: `the maptrack ${of(domain)}`, values })),
    'grant table': state.grantTables?.map(({ domain, ...values }) => ({
      domain,
      key: [],
      subject: `the grant table ${of(domain)}`,
      values,
    })),
    p2m: state.p2m?.map(({ domain, gfn, count, mfn, type }) => ({
      domain,
      key: [gfn],
      subject: `the P2M entries ${of(domain)} from ${hex(gfn)}`,
      values: { count, frame: mfn, type },
    })),
    'free frames': state.freeFrames?.map((free) => ({
      domain: null,
      key: [],
      subject: "the allocator's count",
      values: { free },
    })),
  };
}

function describeRow(row: Row | undefined): string {
  const parts = Object.entries(row?.values ?? {}).map(
    ([name, value]) => `${name} ${typeof value === 'number' ? hex(value) : (value ?? 'none')}`,
  );
  return row === undefined ? 'absent' : parts.join(', ');
}

function recordMismatches(host: Host, state: Effects): Mismatch[] {
  // Both P2M tables go through the projection, so that their runs end at the same places.
  const p2m = createP2m();
  applyP2m(p2m, state, { hold: () => undefined, touch: () => undefined });
  const runsOf = (tables: Host['p2m']): Effects['p2m'] =>
    [...tables.tables.keys()].flatMap((id) => wholeTable(tables, id));
  const seenRows = rowsOf(host, { ...state, p2m: runsOf(p2m) });
  const replayedRows = rowsOf(host, {
    ...bookkeepingOf(host),
    grantTables: [...host.grants.tables.values()],
    p2m: runsOf(host.p2m),
  });
  return Object.keys(seenRows).flatMap((cause) => {
    const byKey = (rows: readonly Row[] = []): Map<string, Row> =>
      new Map(rows.map((row) => [JSON.stringify([row.domain, row.key]), row]));
    const [seen, replayed] = [byKey(seenRows[cause]), byKey(replayedRows[cause])];
    return [...new Map([...replayed, ...seen])]
      .filter(([key]) => !isDeepStrictEqual(seen.get(key)?.values, replayed.get(key)?.values))
      .map(([key, { domain, subject }]) => ({
        cause,
        domain,
        subject,
        seen: describeRow(seen.get(key)),
        replayed: describeRow(replayed.get(key)),
      }));
  });
}

export function stateMismatches(host: Host, state: Effects): Mismatch[] {
  return [...frameMismatches(host, state), ...recordMismatches(host, state)];
}
