import { Readable } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { Evidence } from '../../../../capture/evidence.js';
import { importInputs } from '../../../../capture/import/import.js';
import { isXentrace } from '../../../../capture/import/xentrace/xentrace.js';
import { HYPERCALLS, type HypercallName } from '../../../../domain/hypercalls.js';
import { event as schema } from '../../../../events/schema/event.js';
import { XEN_P2M_TYPES } from '../../../../events/schema/traces.js';
import { describeEvent } from '../../../../queries/describe/events.js';
import { memoryLog } from '../../../events/support.js';
import { buffer, fixture, PVH_BOOT, read, record } from './traces.js';

const runs = (tsc: number, domain: number, vcpu = 0) => record(0x21101, tsc, (domain << 16) | vcpu);
const blocks = (tsc: number, domain: number) => record(0x21021, tsc, domain << 16);
const call = (tsc: number | bigint | null, number = 23) => record(0x20100d, tsc, number);
const eventsOf = (...records: Buffer[]) => read([buffer(0, ...records)]).events;
const linesOf = (...records: Buffer[]) => eventsOf(...records).map(describeEvent);
const callers = ({ events }: ReturnType<typeof read>) =>
  events.flatMap((event) => (event.kind === 'hypercall' ? [event.domain] : event.kind === 'gap' ? ['gap'] : []));

function expectAccounted({ evidence, events, skipped, records }: ReturnType<typeof read>) {
  const flaws = events.filter((event) => event.kind === 'gap' && event.reason.startsWith('the trace is'));
  expect(skipped.reduce((sum, { count }) => sum + count, events.length - flaws.length)).toBe(records);
  const times = evidence.map(({ stamp }) => stamp?.ns ?? -1n);
  expect(times.findIndex((time, index) => time < (times[index - 1] ?? time))).toBe(-1);
}

function asXenalyze({ event, parent }: Evidence): string | null {
  if (event.kind !== 'hypercall' && event.kind !== 'fault' && event.kind !== 'trace') return null;
  const who = event.domain === null ? 'unknown' : `d${event.domain}v${event.vcpu}`;
  if (event.kind === 'fault') return `${who} ${event.outcome === 'emulated' ? 'ptwr' : 'page_fault'}`;
  if (event.kind === 'hypercall') {
    return `${who} ${parent ? 'subcall' : 'call'} 0x${HYPERCALLS[event.name as HypercallName][0].toString(16)}`;
  }
  if (event.trace.type !== 'set-p2m-entry') return null;
  const { domain, order, p2mType, gfn, mfn } = event.trace;
  const frame = mfn?.toString(16) ?? 'f'.repeat(16);
  return `${who} set_p2m_entry d${domain} o${order} t ${XEN_P2M_TYPES.indexOf(p2mType!)} g ${gfn.toString(16)} m ${frame}`;
}

describe('a real trace', () => {
  const trace = read([PVH_BOOT]);

  it("has xenalyze's counts for every vCPU", () => {
    const counts: Record<string, number> = {};
    for (const key of trace.evidence.map(asXenalyze)) if (key !== null) counts[key] = (counts[key] ?? 0) + 1;
    const rows = [...String(fixture('pvh-boot.counts')).matchAll(/(\d+) (.*)\n/g)];
    expect(counts).toEqual(Object.fromEntries(rows.map(([, count, key]) => [key, Number(count)])));
  });

  it('is all accounted for, in time order', () => {
    expect(trace).toMatchObject({ cpus: 2, wholeBytes: PVH_BOOT.length });
    expectAccounted(trace);
  });

  it('imports with its sub-calls under their multicalls, and its arguments as they were', async () => {
    const log = memoryLog();
    await importInputs(log, ['-'], { stdin: Readable.from([fixture('pvh-boot.bin.gz')]) });
    const calls = [...log.read()].filter((event) => event.kind === 'hypercall');
    const stored = calls.map(({ args, parent }) => [args, parent && log.get(parent)?.place].join(' '));
    const given = trace.evidence.flatMap(({ event, parent }) =>
      event.kind === 'hypercall' ? [[event.args, parent?.event.place].join(' ')] : [],
    );
    expect(stored).toEqual(given);
  });

  it('is recognised, and other bytes are not', () => {
    const heads = [PVH_BOOT, PVH_BOOT.subarray(4), PVH_BOOT.subarray(0, 11), Buffer.from('(XEN) Xen version')];
    expect(heads.map(isXentrace)).toEqual([true, false, false, false]);
    expect(() => read([Buffer.from('no trace at all')])).toThrow('trace, offset 0: expected the header');
  });
});

describe('records', () => {
  it('gives the arguments that were traced, and no others', () => {
    expect(
      linesOf(
        record(0x20100d, 1, 20 | (1 << 20) | (1 << 24), 1, 300),
        record(0x20100d, 2, 1 | (2 << 22) | (1 << 30), 1n << 63n, 7),
        record(0x201001, 3, 0xc0001000, 12),
        record(0x201101, 4, 0xffffffff81000000n, 26),
        record(0x82012, null, 34),
      ),
    ).toEqual([
      'grant_table_op unmap_grant_ref(0x1, ?, 0x12c)',
      'mmu_update(?, 0x8000000000000000, ?, ?, ?, 0x7)',
      'memory_op()',
      'mmuext_op()',
      'hvm_op()',
    ]);
  });

  it('ties sub-calls to the multicall of their own CPU, PV or HVM', () => {
    const sub = (tsc: number) => record(0x20200e, tsc, 3);
    const { evidence } = read([
      buffer(0, call(1, 13), sub(4), call(6), sub(7)),
      buffer(1, record(0x82012, 2, 13), sub(3), record(0x1f001, 8, 1, 0, 4n), sub(9)),
    ]);
    const parents = evidence.map(({ parent }) => parent && evidence.indexOf(parent));
    expect(parents).toEqual([undefined, undefined, 1, 0, undefined, undefined, undefined, undefined]);
  });

  it('reads faults of 32-bit, 64-bit and translated guests', () => {
    const [ip, address, pte] = [0xffffffff812d2215n, 0xffff8880066b7f10n, 0x800000004a8f4965n];
    expect(
      eventsOf(
        record(0x201004, 1, 0x10, 0x20, 6),
        record(0x201104, 1, ip, address, 20),
        record(0x20100c, 1, pte, 0x20, 0x10),
        record(0x20110b, 1, pte, address, ip),
        record(0x201109, 1, ip, address),
        record(0x20100a, 1, 0x10, 8),
        record(0x82021, null, 0xfee00020n, 2n ** 64n - 1n, 0, 4),
      ),
    ).toMatchObject([
      { outcome: 'forwarded', ip: 0x10n, address: 0x20n, errorCode: 6, nested: null },
      { outcome: 'forwarded', ip, address, errorCode: 20 },
      { outcome: 'emulated', ip: 0x10n, address: 0x20n, pte },
      { outcome: 'emulated', ip, address, pte },
      { outcome: 'fixed', ip, address },
      { outcome: 'fixed', ip: 0x10n, address: null },
      { outcome: null, address: 0xfee00020n, nested: { mfn: null, p2mType: 'mmio_dm' } },
    ]);
  });

  it.each([
    ['4.17', (order: number) => [5 | (order << 16), 9]],
    ['4.18', (order: number) => [5, order]],
  ])('reads memory records as Xen %s lays them out', (_, extent) => {
    expect(
      linesOf(
        ...[1, 2, 3].map((number) => record(0x10f000 + number, 1, 5)),
        record(0x10f005, null, 0x200n, ...extent(0)),
        record(0x10f010, null, 0x200n, 0x50000n, ...extent(9)),
        record(0x10f011, null, 0x201n, 0x50001n, ...extent(0)),
        record(0x10f012, null, 0x400n, ...extent(9)),
      ),
    ).toEqual([
      'grant-map d5',
      'grant-unmap d5',
      'grant-transfer d5',
      'decrease-reservation d5 gfn 0x200',
      'pod-populate d5 gfn 0x200 order 9 -> frame 0x50000',
      'pod-zero-reclaim d5 gfn 0x201 -> frame 0x50001',
      'pod-splinter d5 gfn 0x400',
    ]);
  });

  it('does not guess an order that could be padding', () => {
    expect(eventsOf(record(0x10f005, 1, 0x200n, 5, 1))).toMatchObject([{ trace: { order: null } }]);
  });

  it('counts what it cannot use', () => {
    const short = [record(0x201104, 1, 1), record(0x20100d, 1, 1 | (1 << 22))];
    const { skipped, events } = read([buffer(0, ...short, record(0x82012, 1, 0x80000002), record(0x10f0ff, 1))]);
    expect(events).toEqual([]);
    expect(skipped.slice(1)).toEqual([
      { reason: 'records too short for their type', count: 2, place: 12 },
      { reason: 'Hyper-V calls', count: 1, place: 44 },
      { reason: 'records of an unknown type', count: 1, place: 60 },
    ]);
  });
});

describe('domains', () => {
  const [ADD, REMOVE, SCHED_ADD, SCHED_REMOVE] = [0x41001, 0x41002, 0x28001, 0x28002];
  const RUN = 0;
  it.each([
    ['a whole life', [ADD, SCHED_ADD, RUN, RUN, REMOVE, SCHED_REMOVE], 'building running gone'],
    ['scheduler records alone', [SCHED_ADD, RUN, SCHED_REMOVE], 'building running gone'],
    ['a failed creation', [ADD, SCHED_ADD, SCHED_REMOVE], 'building gone'],
    ['an id that is reused at once', [RUN, REMOVE, ADD, SCHED_REMOVE, RUN], 'running gone building running'],
  ])('follows %s', (_, codes, stages) => {
    const events = eventsOf(...codes.map((code) => (code === RUN ? runs(1, 4) : record(code, 1, 4))));
    expect(events.flatMap((event) => (event.kind === 'change' ? event.effects.domains : []))).toMatchObject(
      stages.split(' ').map((stage) => ({ id: 4, stage, created: stage === 'building', pages: null })),
    );
  });

  it('knows the caller only while a guest is known to run', () => {
    const [wakes, goesOn] = [record(0x21211, 3, 9 << 16), record(0x21002, 9, 2 << 16)];
    const records = [call(1), runs(2, 1), wakes, call(4), blocks(5, 1), call(6), runs(7, 0x7fff), call(8), goesOn];
    expect(callers(read([buffer(0, ...records, call(10))]))).toEqual([null, 1, null, null, 2]);
  });

  it('takes the caller from a lost-records record, if the trace would show it leaving', () => {
    const lost = record(0x1f001, 9_000_000, 1234, 7 | (3 << 16), 3_000_000n);
    expect(read([buffer(0, runs(1, 1), lost, call(null))], { cpuKhz: 2_000_000 }).events.slice(1)).toMatchObject([
      { kind: 'gap', topic: 'excerpt', reason: expect.stringContaining('1,234 trace records of CPU 0 in 3 ms') },
      { domain: 7, vcpu: 3 },
    ]);
    expect(callers(read([buffer(0, lost, call(null))]))).toEqual(['gap', null]);
  });
});

describe('order', () => {
  it('merges any CPUs, keeping all 64 bits of the TSC', () => {
    const cpus = fc.array(fc.array(fc.nat(2 ** 31 - 1)), { minLength: 1, maxLength: 20 });
    const byValue = (a: bigint, b: bigint) => Number(a - b);
    const property = fc.property(cpus, (steps) => {
      const times = steps.map((list) => list.map((step) => 2n ** 60n + 7n * BigInt(step)).sort(byValue));
      const { evidence } = read(times.flatMap((list, cpu) => [buffer(cpu), ...list.map((t) => buffer(cpu, call(t)))]));
      expect(evidence.map(({ stamp }) => stamp?.ns)).toEqual(times.flat().sort(byValue));
    });
    fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it("gives a record without a believable TSC its predecessor's", () => {
    const { evidence, first } = read([buffer(0, call(null), call(5), call(null), call(4), call(1n << 62n), call(6))]);
    expect(evidence.map(({ stamp }) => stamp?.ns)).toEqual([undefined, 5n, 5n, 5n, 5n, 6n]);
    expect(first?.ns).toBe(5n);
  });
});

describe('a trace that is not whole', () => {
  const parts = [buffer(0, runs(1, 1), call(2)), buffer(1, runs(3, 2), call(4), call(5)), buffer(0, call(6))];
  const whole = Buffer.concat(parts);
  const patched = (offset: number, word: number) => {
    const bytes = Buffer.from(whole);
    bytes.writeUInt32LE(word, offset);
    return read([bytes]);
  };

  it('gives each event once, wherever it was cut before it grew', () => {
    for (let size = 12; size < whole.length; size++) {
      const start = read([whole.subarray(0, size)]);
      const rest = read(parts, { fromOffset: start.wholeBytes });
      const gaps = start.events.filter(({ kind }) => kind === 'gap');
      expect(gaps).toMatchObject(size === 44 || size === 104 ? [] : [{ reason: 'the trace is cut off' }]);
      expect([...start.events.filter(({ kind }) => kind !== 'gap'), ...rest.events]).toEqual(read(parts).events);
    }
  });

  it('goes on after a damaged record, header or size', () => {
    expect(callers(patched(72, 0))).toEqual([1, 'gap', 1]);
    expect(callers(patched(44, 0))).toEqual([1, 'gap', null]);
    expect(callers(patched(52, 0x7ffffff0))).toEqual([1, 2, 2, 'gap', null]);
  });

  it('gives valid events whatever bytes are changed', () => {
    const size = 12_000;
    const edits = fc.array(fc.tuple(fc.integer({ min: 12, max: size - 1 }), fc.nat(255)), { maxLength: 30 });
    const property = fc.property(edits, (changes) => {
      const bytes = Buffer.from(PVH_BOOT.subarray(0, size));
      for (const [at, value] of changes) bytes[at] = value;
      const trace = read([bytes]);
      expectAccounted(trace);
      expect(trace.events.filter((event) => !schema.is(event))).toEqual([]);
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });
});
