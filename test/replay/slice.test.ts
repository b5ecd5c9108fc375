import { beforeAll, describe, expect, test } from 'vitest';
import { importInputs } from '../../capture/import/import.js';
import { fromJson, toJson } from '../../events/json.js';
import { NO_EFFECTS } from '../../events/schema/effects.js';
import { ownerOf, pfnOf, poolOf, useOf } from '../../projections/frames.js';
import { applyEvent, createHost } from '../../projections/host.js';
import { allOf } from '../../projections/grant-records.js';
import { valueAt } from '../../projections/paged-array.js';
import { allUses } from '../../projections/references.js';
import { allocationOf } from '../../projections/xen-frames.js';
import { auditEvents } from '../../audit/engine/audit.js';
import { hostAt } from '../../replay/seek.js';
import { sliceOf } from '../../replay/slice/slice.js';
import { stateOf } from '../../queries/state.js';
import { IN_MEMORY } from '../../events/log/file.js';
import { openLog } from '../../events/log/log.js';
import { eventFrom, memoryLog } from '../events/support.js';
import { inProject } from '../support/cli.js';
import { COUNTED_HISTORY } from '../support/counted-history.js';

function replayed(events) {
  const host = createHost();
  for (const event of events) applyEvent(host, event);
  return host;
}

/** All that a host knows, less the seqs, as lines. */
function contents(host) {
  const { frames, pageTables, grants, xenstore, unhooked, references, grantRecords, xenFrames } = host;
  const plain = (key, value) => {
    if (/^since$|^seq$|Seq$/.test(key)) return undefined;
    return typeof value === 'bigint'
      ? String(value)
      : value instanceof Set || value instanceof Map
        ? [...value]
        : value;
  };
  const lines = (values) => [...values].map((value) => JSON.stringify(value, plain)).sort();
  const frame = (_, mfn) =>
    `${ownerOf(frames, mfn)} ${poolOf(frames, mfn)} ${Object.values(useOf(frames, mfn) ?? {})} ${pfnOf(frames, mfn)}`;
  // A starting state cannot name a domain that is gone.
  const purposeOf = ({ site, purpose, domain, isOrphan }) => [site, purpose, isOrphan ? null : domain];
  const bookkeeping = (_, mfn) => {
    const allocation = allocationOf(xenFrames, mfn);
    return `${valueAt(references.counts, mfn)} ${valueAt(references.held, mfn)} ${allocation && purposeOf(allocation)}`;
  };
  return {
    state: JSON.stringify(stateOf(host), plain),
    frames: Array.from({ length: frames.hostFrames ?? 0 }, frame).join(),
    tables: [...pageTables.tables.values()].map((t) => `${t.mfn} ${t.level} ${t.owner} ${t.words}`).sort(),
    foreign: lines(pageTables.foreign),
    mappings: lines([...grants.mappings.values()].flatMap((table) => [...table.values()])),
    nodes: lines(xenstore.nodes.values()),
    unhooked: lines(unhooked),
    totals: [host.counted, xenFrames.freeFrames],
    bookkeeping: Array.from({ length: host.counted ? frames.hostFrames : 0 }, bookkeeping).join(),
    uses: lines(allUses(references)),
    partialTables: lines(references.partialTables.values()),
    activeEntries: lines(allOf(grantRecords.entries)),
    handles: lines(allOf(grantRecords.handles)),
    maptracks: lines(grantRecords.maptracks.values()),
    sites: lines(xenFrames.sites.values()),
  };
}

function expectFaithful(log, from, to) {
  const slice = [...sliceOf(log, from, to)];
  expect(slice.map(({ seq }) => seq)).toEqual(slice.map((_, index) => index + 1));
  for (const at of new Set([from, to])) {
    const [got, wanted] = [contents(replayed(slice.slice(0, slice.length - (to - at)))), contents(hostAt(log, at))];
    expect(got.state).toBe(wanted.state);
    for (const key in wanted) expect(String(got[key]) === String(wanted[key]), `${key} at ${at}`).toBe(true);
  }
  return slice;
}

describe('slices of a recording', () => {
  const log = openLog(IN_MEMORY, 'create');
  beforeAll(() => importInputs(log, [inProject('examples/zombie.jsonl.br')], {}), 60_000);

  test.each([0.1, 0.7, 0.985])('from %d of the way have its states and no error', { timeout: 60_000 }, (share) => {
    const from = Math.floor(share * log.length);
    const slice = expectFaithful(log, from, Math.min(log.length, from + 5000));
    expect(auditEvents(slice).findings.filter(({ severity }) => severity === 'error')).toEqual([]);
    const start = slice.find(({ kind }) => kind === 'start');
    expect(fromJson(JSON.parse(JSON.stringify(toJson(start))))).toMatchObject({ right: { seq: start.seq } });
    expect(slice.length).toBeLessThan(5100);
  });

  test('a call keeps its multicall, unless that was cut off', () => {
    const inner = log.get([...log.read({ name: 'multicall', limit: 1 })][0].seq + 1);
    const whole = [...sliceOf(log, inner.parent, inner.seq)];
    expect(whole[whole.at(-1).parent - 1]).toMatchObject({ name: 'multicall', time: log.get(inner.parent).time });
    expect([...sliceOf(log, inner.seq, inner.seq)].at(-1)).toMatchObject({ name: inner.name, parent: null });
  });

  test('from the first event, it is the log itself', () => {
    expect([...sliceOf(log, 1, 300)]).toEqual([...log.read({ to: 300 })]);
    expect([...sliceOf(log, 1, 300, { memoryOnly: true })]).toHaveLength(
      [...log.read({ to: 300, memoryOnly: true })].length,
    );
  });
});

test('every slice of a log with a reused id, an unhooked table and a gap has its states', () => {
  const domain = (stage, created) => ({ domains: [{ id: 1, created, stage, pages: 0 }] });
  const unhooking = (step, more = {}) => ({ kind: 'unhooking', domain: 0, step, table: '0x2', ...more });
  const log = openLog(IN_MEMORY, 'create');
  const events = [
    { kind: 'source', name: 'a', format: 'jsonl' },
    { kind: 'start', hostFrames: 8, effects: { owners: [{ mfn: '0x0', count: 8, to: 'free', pool: 'domheap' }] } },
    { kind: 'change', effects: domain('building', true) },
    { kind: 'xenstore', source: 1, domain: 0, ops: [{ op: 'write', path: '/local/domain/1/name', value: 'old' }] },
    { kind: 'xenstore', source: 1, domain: 0, ops: [{ op: 'rm', path: '/local/domain/1' }] },
    { kind: 'change', effects: domain('gone', false) },
    { kind: 'change', effects: domain('building', true) },
    { kind: 'change', effects: { m2p: [{ mfn: '0x1', count: 3, pfn: '0xfffffffffffffff0', step: -1 }] } },
    unhooking('unhook', { directory: '0x3', index: 4 }),
    unhooking('unprotect'),
    unhooking('write', { index: 7, pte: '0x5067' }),
    unhooking('fault'),
    { kind: 'mark', name: 'unhooked' },
    { kind: 'gap', topic: 'hypervisor', reason: 'lost' },
    { kind: 'change', effects: { ...NO_EFFECTS, ...domain('dying', false) } },
    { kind: 'mark', source: 1, name: 'last' },
  ];
  for (const json of events) log.append(fromJson(json).right.event);
  for (let from = 1; from <= log.length; from++) expect(expectFaithful(log, from, log.length).at(-1).source).toBe(1);
});

test("every slice of a log with reference counts has its states, and its prefix has no checkpoint's state", () => {
  const log = memoryLog(COUNTED_HISTORY.map(eventFrom));
  for (let from = 1; from <= log.length; from++) expectFaithful(log, from, log.length);
  const observations = [...sliceOf(log, log.length, log.length)].filter(({ kind }) => kind === 'observation');
  expect(observations).toMatchObject([{ host: { totalMib: 1 }, state: null }]);
});
