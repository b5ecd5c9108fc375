import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatTime } from '../../domain/times.js';
import { addMark, importEvidence, openLedger, orThrow } from '../../index.js';
import { scratchFolder } from '../support/cli.js';
import { ledgerOfFiles, ledgerOfText } from '../support/evidence.js';

const folder = scratchFolder();
const XEN = 'd0v3 Over-allocation for d9: 524545 > 524544';
const LINUX = 'xen:grant_table: WARNING: g.e. 0x4a still in use!';

function fileOf(name, ...lines) {
  writeFileSync(join(folder, name), `${lines.join('\n')}\n`);
  return join(folder, name);
}

const notices = (ledger) => [...orThrow(ledger.events({ kinds: ['notice'] }))];
const printed = (ledger) => notices(ledger).map((event) => orThrow(ledger.timeText(event)));
const seqAt = (ledger, at) => orThrow(ledger.state({ at })).at.seq;

function expectTimes(ledger, times) {
  expect(printed(ledger)).toEqual(times);
  expect(times.map((time) => seqAt(ledger, time))).toEqual(notices(ledger).map(({ seq }) => seq));
}

test.each([
  [['[ 5120.330112]', '[ 5120.330113]'], (time) => `${time} ${LINUX}`],
  [['[9900000.000001]', '[9900001.999999]'], (time) => `(XEN) ${time} ${XEN}`],
  [['Feb  3 10:14:22', 'Feb 29 23:59:59'], (time) => `${time} pine kernel: ${LINUX}`],
  [['Dec 31 23:59:59', 'Jan  1 00:00:01'], (time) => `${time} pine kernel: ${LINUX}`],
  [['Oct 14 03:22:10.104211', 'Oct 14 03:22:10.116340'], (time) => `${time} pine kernel: ${LINUX}`],
  [['2022-02-08 01:10:02 UTC', '2022-02-09 01:10:03.250 UTC'], (time) => `(XEN) [${time.slice(0, -4)}] ${XEN}`],
])('%j are printed as written, and lead back to their events', async (times, line) => {
  expectTimes(await ledgerOfText(`${times.map(line).join('\n')}\n`), times);
});

test('each part of a log keeps its own clock', async () => {
  const ledger = await ledgerOfFiles(
    fileOf('a.log', `[  900.500000] ${LINUX}`, `[  901.000000] ${LINUX}`),
    fileOf('b.log', `(XEN) [2022-02-08 01:10:02] ${XEN}`),
    fileOf('c.log', `[    7.000000] ${LINUX}`),
  );
  expectTimes(ledger, ['[  900.500000]', '[  901.000000]', '2022-02-08 01:10:02 UTC', '[    7.000000]']);
  const [first, , dated] = notices(ledger);
  expect(seqAt(ledger, '900.5')).toBe(first.seq);
  for (const at of ['Feb 8 01:10:02', '[2022-02-08 01:10:02]', '2022-02-08T03:10:02+02:00'])
    expect(seqAt(ledger, at)).toBe(dated.seq);
  expect(seqAt(ledger, '2022-02-08 01:10:01')).toBe(dated.seq - 1);
});

test('a time of the wrong kind is refused with an example', async () => {
  const ledger = await ledgerOfText(`Feb  3 10:14:22 pine kernel: ${LINUX}\n`);
  expect(() => seqAt(ledger, '[ 12.5]')).toThrow('have no times since boot. Give a time like "Feb  3 10:14:22"');
  expect(() => seqAt(ledger, 'Feb 45 10:00')).toThrow('Feb 45 10:00 is not a valid date.');
});

test('a mark whose name looks like the seconds since boot is still found', async () => {
  const log = join(folder, 'marked.db');
  orThrow(await importEvidence(log, [fileOf('d.log', `[ 1.000000] ${LINUX}`, `[ 2.000000] ${LINUX}`)])());
  orThrow(addMark(log, '4.17', { at: 1 }));
  const ledger = orThrow(openLedger(log));
  expect([seqAt(ledger, '4.17'), seqAt(ledger, '4.18')]).toEqual([1, 3]);
  ledger.close();
});

test('nanoseconds are cut off, not rounded', () => {
  expect(formatTime(14_999_999_999, { form: 'uptime', originS: 0 })).toBe('[   14.999999]');
});
