import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { pageSql } from '../../../events/log/filter.js';
import { Labels } from '../../../events/log/labels.js';
import { openLog } from '../../../events/log/log.js';
import { verifyChain } from '../../../events/log/verify.js';
import { isUnrelatedToMemory, type Event } from '../../../events/schema/event.js';
import { calls, eventFrom, mark, memoryLog, open, problemOf, savedLog, scratchFile } from '../support.js';

const busy = eventFrom({ kind: 'hypercall', domain: 1, name: 'memory_op', op: 'exchange', effects: {} });
const mixed = calls(2300).map((call, i) => (i % 500 === 7 ? mark(`m${String(i)}`) : i % 9 === 0 ? busy : call));

test('a filter gives what filtering the whole list gives', () => {
  const log = memoryLog(mixed);
  const all = mixed.map((event, index) => ({ seq: index + 1, ...event }) as Event & Record<string, unknown>);
  const conditions = {
    from: fc.nat(2400),
    to: fc.nat(2400),
    kinds: fc.subarray<Event['kind']>(['hypercall', 'mark', 'gap']),
    domain: fc.nat(3),
    name: fc.constantFrom('iret', 'exchange', 'm507', 'none'),
    memoryOnly: fc.boolean(),
    reverse: fc.boolean(),
    limit: fc.nat(600),
  };
  const filters = fc.tuple(fc.record(conditions), fc.subarray(Object.keys(conditions), { maxLength: 4 }));
  const property = fc.property(filters, ([values, keys]) => {
    const f: Partial<typeof values> = Object.fromEntries(Object.entries(values).filter(([key]) => keys.includes(key)));
    const seqs = all
      .filter((e) => (f.kinds?.includes(e.kind) ?? true) && (f.domain === undefined || e.domain === f.domain))
      .filter(
        (e) => (f.name === undefined || [e.name, e.op].includes(f.name)) && !(f.memoryOnly && isUnrelatedToMemory(e)),
      )
      .map((e) => e.seq as number)
      .filter((seq) => seq >= (f.from ?? 0) && seq <= (f.to ?? Infinity));
    expect([...log.read(f)].map(({ seq }) => seq)).toEqual((f.reverse ? seqs.reverse() : seqs).slice(0, f.limit));
  });
  fc.assert(property, { seed: 4, numRuns: 200 });
});

test('other calls may come between the steps of a read', () => {
  const log = memoryLog(calls(100));
  for (const event of log.read()) {
    expect(log.get(event.seq)).toEqual(event);
    log.append(mark('seen'));
  }
  expect(log.counts()).toMatchObject({ hypercall: 100, mark: 100, gap: 0 });
  expect([log.length, log.get(0), log.get(201)]).toEqual([200, null, null]);
});

test('marks are found through the index', () => {
  const plan = memoryLog(mixed).use((db) => {
    const sql = pageSql({ kinds: ['mark', 'gap', 'source'] }, [...new Labels(db).byId.values()])!;
    return db.prepare(`EXPLAIN QUERY PLAN ${sql}`).all({ from: 1, to: 9, rows: 9 });
  });
  expect(JSON.stringify(plan)).toMatch(/SEARCH event_rows USING INDEX landmarks/);
});

test('times may be missing or out of order', () => {
  const times = [null, 50, ...Array<null>(2100).fill(null), 90, 20, ...Array<null>(1100).fill(null), 70];
  const log = memoryLog(times.map((time) => mark('m', time)));
  expect([19, 20, 69, 70].map((time) => log.seqAtTime(time))).toEqual([0, 2104, 2104, 3205]);
  const seqs = [0, 1, 2, 2102, 2103, 3204, 9999];
  expect(seqs.map((seq) => log.timeAt(seq))).toEqual([null, null, 50, 50, 90, 20, 70]);
});

test('the head is the hash that the manual defines', () => {
  const label = '["mark","a",null,0]';
  const rest = [1, 10, 1, 0, 0, 0, 0];
  const [first, later] = [
    [0, label.length, ...Buffer.from(label), ...rest],
    [1, ...rest],
  ];
  const hash = (previous: Buffer, count: number) =>
    createHash('sha256')
      .update(previous)
      .update(Buffer.from([first, ...Array(count - 1).fill(later)].flat()))
      .digest();
  expect(memoryLog().head()).toBe('0'.repeat(64));
  expect(memoryLog(Array(1026).fill(mark('a', 5))).head()).toBe(hash(hash(Buffer.alloc(32), 1024), 2).toString('hex'));
});

test('the head does not depend on flushes, reopening or what was rolled back', () => {
  const path = scratchFile();
  let from = 0;
  for (const to of [1, 64, 1023, 1024, 1025, 2048, 2300]) {
    const log = openLog(path, 'append');
    [mark('dropped'), ...calls(1100)].forEach((event) => log.append(event));
    log.rollback();
    mixed.slice(from, to).forEach((event) => log.append(event) % 333 === 0 && log.flush());
    log.close();
    from = to;
  }
  expect(verifyChain(open(path, 'read'), memoryLog(mixed).head())).toEqual([]);
});

test('an event that does not fit the schema is left out whole', () => {
  const log = memoryLog(calls(3));
  for (const wrong of [{ time: 1.5 }, { place: -1 }, { kind: 'unheard-of' }]) {
    expect(() => log.append({ ...mark('bad'), ...wrong } as Event)).toThrow(RangeError);
  }
  log.append(mark('good'));
  expect(verifyChain(log, memoryLog([...calls(3), mark('good')]).head())).toEqual([]);
});

test('a call that is not related to memory takes less than 40 bytes', () => {
  const size = (count: number): number => statSync(savedLog(calls(count))).size;
  expect((size(20_000) - size(0)) / 20_000).toBeLessThan(40);
});

test('a reader and a closed log refuse to append', () => {
  const log = open(savedLog([mark('a')]), 'read');
  expect(problemOf(() => log.append(mark('b'))).tag).toBe('usage');
  const closed = memoryLog();
  closed.close();
  expect(problemOf(() => closed.append(mark('b'))).tag).toBe('usage');
});
