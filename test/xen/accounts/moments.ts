/** Records a scenario that uses scenarios/common.sh, and holds the log against Xen's accounts of each of its moments. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { prepareLab } from '../../../capture/recorder/machine/lab.js';
import { recordScenario, type RecordOptions } from '../../../capture/recorder/record.js';
import { orThrow } from '../../../domain/problem.js';
import type { Log } from '../../../events/log/log.js';
import { formatStoreNode } from '../../../index.js';
import { ownerOf, pfnOf, useOf } from '../../../projections/frames.js';
import type { Host } from '../../../projections/host.js';
import { resolvePosition } from '../../../replay/position.js';
import { hostAt } from '../../../replay/seek.js';
import { stateOf } from '../../../queries/state.js';
import { listXenStore } from '../../../queries/xenstore-listing.js';
import { buildPrograms } from '../programs/build.js';
import { dumpedDomains, dumpedGrants, dumpedGrantTables } from './debug-keys.js';
import { scannedFrames } from './frame-table.js';

const COMMON = fileURLToPath(new URL('../scenarios/common.sh', import.meta.url));
const MAX_SHOWN = 5;

export interface Moment {
  readonly name: string;
  /** The mark at which the host had settled. */
  readonly mark: string;
  readonly debugKeys: string;
  readonly xenstoreLs: string;
  readonly scan: Buffer;
}

/** Writes the log at `path`, and what the scenario saves in `saveTo`. */
export async function recordMoments(path: string, options: RecordOptions & { saveTo: string }): Promise<Moment[]> {
  const { bare, gnt, physmap } = buildPrograms(orThrow(await prepareLab(console.error)()));
  const scans = new Map<string, Buffer>();
  await recordScenario(path, {
    ...options,
    files: [bare, gnt, physmap, COMMON],
    onMark: (name, scan) => scans.set(name, Buffer.from(scan)),
  })().then(orThrow);
  const saved = (...parts: string[]): string => readFileSync(join(options.saveTo, ...parts), 'latin1');
  return [...saved('moments.txt').matchAll(/^(\S+) (\S+)$/gm)].map(([, name, mark]) => ({
    name: name!,
    mark: mark!,
    debugKeys: saved(name!, 'debug-keys-gq.txt'),
    xenstoreLs: saved(name!, 'xenstore-ls-fp.txt'),
    scan: scans.get(mark!)!,
  }));
}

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

function againstQ(host: Host, dump: string): string[] {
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

function againstG(host: Host, dump: string): string[] {
  const { domains, grants } = stateOf(host);
  const tables = domains.map(({ id, grantFrames, maxGrantFrames }) => ({ id, grantFrames, maxGrantFrames }));
  const rows = grants.map(({ granter, ref, grantee, mfn, pin, entry }) => ({ granter, ref, grantee, mfn, pin, entry }));
  return [...unmatched('g', dumpedGrantTables(dump), tables), ...unmatched('g', dumpedGrants(dump), rows, true)];
}

/** The daemons list children in different orders, so order does not count. */
function againstXenStore(host: Host, listing: string): string[] {
  const lines = listing.split('\n').filter((line) => line !== '');
  return unmatched('xenstore-ls', lines, listXenStore(host.xenstore, '/').map(formatStoreNode));
}

function againstRam({ frames }: Host, scan: Buffer): string[] {
  const wrong = [];
  let compared = 0;
  for (const seen of scannedFrames(scan)) {
    const [owner, use, pfn] = [ownerOf(frames, seen.mfn), useOf(frames, seen.mfn), pfnOf(frames, seen.mfn)];
    if (owner !== seen.owner || use?.type !== seen.type || use.pinned !== seen.pinned || pfn !== seen.pfn) {
      wrong.push(`RAM has ${show(seen)}, and the log ${show({ owner, ...use, pfn })}`);
    }
    compared++;
  }
  if (compared !== frames.hostFrames) wrong.unshift(`RAM has ${compared} frames, and the log ${frames.hostFrames}`);
  return wrong;
}

const firstFew = (lines: string[]): string[] =>
  lines.length > MAX_SHOWN ? [...lines.slice(0, MAX_SHOWN), `and ${lines.length - MAX_SHOWN} more`] : lines;

/** Where the log differs from `q`, `g`, `xenstore-ls` and the frame table in RAM: the first few lines for each. */
export function disagreementsAt(log: Log, { mark, debugKeys, xenstoreLs, scan }: Moment): string[] {
  const host = hostAt(log, resolvePosition(log, mark));
  return [
    againstQ(host, debugKeys),
    againstG(host, debugKeys),
    againstXenStore(host, xenstoreLs),
    againstRam(host, scan),
  ]
    .flatMap(firstFew)
    .map((line) => `${mark}: ${line}`);
}
