/** Appending through the second thread. Only the build has that thread's module, so the log is the build's too. */
import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, onTestFinished, test } from 'vitest';
import { openLog as openUnbuilt } from '../../../events/log/log.js';
import { verifyChain } from '../../../events/log/verify.js';
import { MAIN } from '../../support/cli.js';
import { calls, eventFrom, mark, memoryLog, open, savedLog } from '../support.js';

const { openLog } = await import(join(dirname(MAIN), 'events/log/log.js'));

const EARLIER = calls(700);
const MANY = [
  ...calls(3000),
  eventFrom({ kind: 'fault', address: '0x7fffffffffffffff' }),
  eventFrom({ kind: 'xenstore', ops: [{ op: 'write', path: '/large', value: 'x'.repeat(1 << 19) }] }),
  mark('last', 7),
];

function writer(opener = openLog) {
  const log = opener(savedLog(EARLIER), 'append');
  onTestFinished(() => log.abandon());
  log.expectMany();
  return log;
}

const isOnThisThread = (log) => log.use((db) => db.inTransaction);

test.each([
  ['the other thread', openLog, false],
  ['this thread, if the other cannot start', openUnbuilt, true],
])('events that go through %s are the same events, and can be read on the way', (_, opener, isLocal) => {
  const log = writer(opener);
  const plain = memoryLog([...EARLIER, ...MANY]);
  log.appendMany(() => {
    MANY.forEach((event) => log.append(event));
    expect(isOnThisThread(log)).toBe(isLocal);
    expect([...log.read({ from: 3690 })]).toEqual([...plain.read({ from: 3690 })]);
    expect([log.get(3701), log.timeAt(log.length)]).toEqual([plain.get(3701), 7]);
    expect(open(log.path, 'read').length).toBe(EARLIER.length);
    expect(() => open(log.path, 'append')).toThrow(/another process is writing/);
  });
  expect(isOnThisThread(log)).toBe(true);
  expect(verifyChain(open(log.path, 'read'), plain.head())).toEqual([]);
});

test('work that fails is rolled back whole, and the writer goes on', () => {
  const log = writer();
  const work = () => {
    MANY.forEach((event) => log.append(event));
    throw new Error('a bad line');
  };
  expect(() => log.appendMany(work)).toThrow('a bad line');
  log.rollback();
  log.append(mark('after'));
  log.close();
  expect(readdirSync(dirname(log.path))).toEqual(['test.db']);
  expect(verifyChain(open(log.path, 'read'), memoryLog([...EARLIER, mark('after')]).head())).toEqual([]);
});

test('a row that the other thread could not store prevents the commit, even if the caller ignores the error', () => {
  const path = savedLog(EARLIER);
  new Sqlite(path)
    .exec(
      "CREATE TRIGGER fault AFTER INSERT ON event_rows WHEN new.seq = 3650 BEGIN SELECT RAISE(FAIL, 'no room'); END",
    )
    .close();
  const log = openLog(path, 'append');
  log.expectMany();
  const work = () => {
    expect(() => {
      MANY.forEach((event) => log.append(event));
      log.get(1);
    }).toThrow('no room');
  };
  expect(() => log.appendMany(work)).toThrow('no room');
  log.close();
  expect(verifyChain(open(path, 'read'), memoryLog(EARLIER).head())).toEqual([]);
});

test.each([
  ['a second thread', openLog],
  ['no second thread, as it cannot start', openUnbuilt],
])('long reads with %s give every event, also when two of them take turns', (_, opener) => {
  const events = calls(140_000);
  const log = opener(savedLog(events), 'read');
  onTestFinished(() => log.close());
  const [forward, backward] = [log.read(), log.read({ reverse: true })];
  const wrong = events.filter(
    (_, index) => forward.next().value.seq !== index + 1 || backward.next().value.seq !== events.length - index,
  );
  expect([wrong.length, forward.next().done, backward.next().done]).toEqual([0, true, true]);
  const summary = (all) => all.map(({ time, args }) => `${time} ${args}`).join();
  expect(summary([...log.read()]) === summary(events)).toBe(true);
});

test('a long checked read gives the chosen events, also if another read interrupts it', () => {
  const wide = eventFrom({ kind: 'fault', address: '0x7fffffffffffffff' });
  const events = calls(140_000).map((call, index) => [mark(`m${index}`, index), wide][index % 1000] ?? call);
  const log = openLog(savedLog(events), 'read');
  onTestFinished(() => log.close());
  const chosen = { from: 1001, to: 139_001, kinds: ['mark', 'fault'] };
  const read = [];
  for (const event of log.readChecked(chosen)) {
    if (read.push(event) === 200) expect([...log.read()]).toHaveLength(events.length);
  }
  const expected = events.map((event, index) => ({ ...event, seq: index + 1 })).slice(1000, 139_001);
  expect(read).toEqual(expected.filter(({ kind }) => kind !== 'hypercall'));
});
