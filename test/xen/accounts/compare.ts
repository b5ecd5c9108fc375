/** Each function compares a replayed host with one of Xen's own accounts, and gives a line for each difference. */
import { formatStoreNode } from '../../../index.js';
import { ownerOf, pfnOf, useOf } from '../../../projections/frames.js';
import { allOf } from '../../../projections/grant-records.js';
import type { Host } from '../../../projections/host.js';
import { valueAt } from '../../../projections/paged-array.js';
import { splitCounts } from '../../../projections/references.js';
import { stateOf } from '../../../queries/state.js';
import { listXenStore } from '../../../queries/xenstore-listing.js';
import { dumpedCounts, dumpedDomains, dumpedGrants, dumpedGrantTables } from './debug-keys.js';
import { HOLE, scannedFrames, type Memory } from './frame-table.js';

const MAX_SHOWN = 5;

const show = (row: unknown): string =>
  JSON.stringify(row, (_, value: unknown) => (typeof value === 'bigint' ? `0x${value.toString(16)}` : value));

/** The rows that only one side has. An account with no rows at all was not read properly. */
function unmatched(what: string, xens: readonly unknown[], logs: readonly unknown[], mayBeEmpty = false): string[] {
  if (xens.length === 0 && !mayBeEmpty) return [`${what}: Xen's account is empty`];
  const [xen, log] = [new Set(xens.map(show)), new Set(logs.map(show))];
  return [
    ...[...xen].filter((row) => !log.has(row)).map((row) => `${what}: only Xen has ${row}`),
    ...[...log].filter((row) => !xen.has(row)).map((row) => `${what}: only the log has ${row}`),
  ];
}

export function againstQ(host: Host, dump: string): string[] {
  const { domains } = stateOf(host);
  const dumped = dumpedDomains(dump);
  const misplaced = dumped.filter(
    ({ id, dying, xenPages }) => !dying && !domains.some((our) => our.id === id && xenPages.includes(our.sharedInfo!)),
  );
  return [
    ...unmatched(
      'q',
      dumped.map(({ id, pages, maxPages, dying }) => ({ id, pages, maxPages, dying })),
      domains.map(({ id, pages, maxPages, status }) => ({ id, pages, maxPages, dying: status === 'dying' })),
    ),
    ...misplaced.map(({ id }) => `q: the log's shared info of domain ${id} is none of its Xen pages`),
  ];
}

export function againstG(host: Host, dump: string): string[] {
  const { domains, grants } = stateOf(host);
  const tables = domains.map(({ id, grantFrames, maxGrantFrames }) => ({ id, grantFrames, maxGrantFrames }));
  const rows = grants.map(({ granter, ref, grantee, mfn, pin, entry }) => ({ granter, ref, grantee, mfn, pin, entry }));
  return [...unmatched('g', dumpedGrantTables(dump), tables), ...unmatched('g', dumpedGrants(dump), rows, true)];
}

/** The daemons list children in different orders, so order does not count. */
export function againstXenStore(host: Host, listing: string): string[] {
  const lines = listing.split('\n').filter((line) => line !== '');
  return unmatched('xenstore-ls', lines, listXenStore(host.xenstore, '/').map(formatStoreNode));
}

const countsAt = ({ references }: Host, mfn: number) => splitCounts(valueAt(references.counts, mfn));

/** The reference counts against those that `q` lists, and Xen's active entries against the rows of `g`. */
export function bookkeepingAgainstKeys(host: Host, dump: string): string[] {
  const listed = dumpedCounts(dump);
  const counts = listed.map(({ mfn }) => ({ mfn, ...countsAt(host, mfn) }));
  const row = ({ granter, ref, grantee, mfn, pin }) => ({ granter, ref, grantee, mfn: Number(mfn), pin: Number(pin) });
  const active = allOf(host.grantRecords.entries);
  return [
    ...unmatched('counts in q', listed, counts),
    ...unmatched('active entries in g', dumpedGrants(dump).map(row), active.map(row), true),
  ];
}

export function againstRam(host: Host, memory: Memory): string[] {
  const { frames } = host;
  const wrong: string[] = [];
  let compared = 0;
  for (const seen of scannedFrames(memory)) {
    const { mfn } = seen;
    const { type, pinned } = useOf(frames, mfn) ?? {};
    const logged = { mfn, owner: ownerOf(frames, mfn), type, pinned, pfn: pfnOf(frames, mfn), ...countsAt(host, mfn) };
    if (Object.keys(seen).some((key) => seen[key] !== logged[key])) {
      wrong.push(`RAM has ${show(seen)}, and the log ${show(logged)}`);
    }
    compared += mfn === HOLE.end ? 1 + HOLE.end - HOLE.start : 1;
  }
  if (compared !== frames.hostFrames) wrong.unshift(`RAM has ${compared} frames, and the log ${frames.hostFrames}`);
  return wrong;
}

export const firstFew = (lines: string[]): string[] =>
  lines.length > MAX_SHOWN ? [...lines.slice(0, MAX_SHOWN), `and ${lines.length - MAX_SHOWN} more`] : lines;
