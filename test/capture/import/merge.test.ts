import { execFileSync } from 'node:child_process';
import { basename, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { importInputs, type ImportOptions } from '../../../capture/import/import.js';
import type { Log } from '../../../events/log/log.js';
import type { EventOf } from '../../../events/schema/event.js';
import { resolvePosition } from '../../../replay/position.js';
import { infoOf } from '../../../queries/info.js';
import { memoryLog } from '../../events/support.js';
import {
  DEBUG_KEY_G,
  debugKeyQ,
  folderOf,
  importedText,
  refusal,
  storeWrite,
  contentsOf,
  XL_LIST,
} from './evidence.js';

/** Imports the files in the order given, or with `asFolder`, the folder that holds them. */
async function imported(files: Record<string, string | Buffer>, options: ImportOptions & { asFolder?: true } = {}) {
  const folder = folderOf(files);
  const log = memoryLog();
  await importInputs(log, options.asFolder ? [folder] : Object.keys(files).map((name) => join(folder, name)), options);
  return log;
}

/** A word for each event: a write's last path element, the domain of a message, or a dump's file. */
const story = (log: Log): string[] =>
  [...log.read()].flatMap((event) => {
    if (event.kind === 'xenstore') return event.ops.flatMap((op) => (op.op === 'write' ? [basename(op.path)] : []));
    if (event.kind === 'notice') return 'domain' in event.notice ? [`d${event.notice.domain}`] : [];
    if (event.kind === 'observation')
      return [(log.get(event.source!) as EventOf<'source'>).name.replace(/.*evidence\//, '')];
    return event.kind === 'source' ? [] : [event.kind];
  });
const times = (log: Log): number[] => [...log.read()].flatMap(({ time }) => (time === null ? [] : [time / 1e9]));
const at = (second: number): string => `[2026-12-20 01:00:${second}] `;

const STORE = storeWrite('01:00:10.200', 'a') + storeWrite('01:00:11.900', 'b') + storeWrite('01:00:13.000', 'c');
const FULL_TABLE = "[   11.000000] xen_netfront: can't alloc rx grant refs\n";

test('sources on one clock are merged, and a coarse stamp goes at the end of its second', async () => {
  const log = await imported({ console: refusal(1, at(11)) + refusal(2, at(12)), store: STORE });
  expect(story(log)).toEqual(['a', 'b', 'd1', 'd2', 'c']);
  expect(times(log).slice(-4)).toEqual([3611.9, 3611.9, 3612, 3613]);
  expect(log.get(resolvePosition(log, '2026-12-20T01:00:11'))).toMatchObject({ notice: { domain: 1 } });
  expect(log.get(resolvePosition(log, '2026-12-20T02:00:12+01:00'))).toMatchObject({ notice: { domain: 2 } });
});

test('unrelated clocks keep the order given, until an offset relates them', async () => {
  const files = {
    store: STORE,
    syslog: `Dec 20 03:00:12 host xen: ${refusal(1)}`,
    console: refusal(2, '[   10.500000] '),
  };
  expect(story(await imported(files))).toEqual(['a', 'b', 'c', 'seam', 'd1', 'seam', 'd2']);
  expect(story(await imported(files, { offsets: { syslog: -7200, console: 3600 } }))).toEqual([
    'a',
    'd2',
    'b',
    'd1',
    'c',
  ]);
  await expect(imported(files, { offsets: { sylsog: 1 } })).rejects.toThrow(/sylsog, which is not among the inputs/);
});

test('each kernel has its own clock and domain', async () => {
  const files = { 'dom0-dmesg.txt': FULL_TABLE, 'web.log': `\n${FULL_TABLE}`, 'db.log': `\n\n${FULL_TABLE}` };
  const log = await imported(files, { domain: 5, domains: { 'web.log': 3 } });
  expect(story(log)).toEqual(['d0', 'seam', 'd3', 'seam', 'd5']);
  expect(times(log)).toEqual([11, 11, 11]);
});

test("a manifest relates dom0's uptime and the local time to UTC", async () => {
  const manifest = 'xenledger manifest 1\nclock utc=1797728420.00 zone=+0200 dom0-uptime=20.00\n';
  const files = {
    'dom0-dmesg.txt': FULL_TABLE,
    manifest,
    store: STORE,
    syslog: `Dec 20 03:00:12 host xen: ${refusal(1)}`,
  };
  expect(story(await imported(files, { asFolder: true }))).toEqual(['a', 'd0', 'b', 'd1', 'c']);
});

test('dates without a year pass into the next one', async () => {
  const line = (date: string, domain: number): string => `${date} 12:00:00 host xen: ${refusal(domain)}`;
  const log = await imported({ syslog: line('Jan  2', 3), 'syslog.1': line('Dec 31', 1) + line('Jan  1', 2) });
  expect([story(log), times(log)]).toEqual([
    ['d1', 'd2', 'd3'],
    [43_200, 129_600, 216_000],
  ]);
});

test('a clock that goes back is a clock change, and an uptime of years keeps its times', async () => {
  expect(story(await importedText(refusal(1, at(30)) + refusal(2, at(10))))).toEqual(['d1', 'seam', 'd2']);
  expect(times(await importedText(refusal(1, '[86400007.000000] ')))).toEqual([7]);
});

test("a folder is one moment, and the console's copy of its dumps counts once", async () => {
  const [early, late] = [DEBUG_KEY_G + debugKeyQ(9e9), DEBUG_KEY_G + debugKeyQ(30e9)];
  const files = {
    '10/keys': late,
    '10/list': XL_LIST,
    '9/keys': early,
    '9/list': XL_LIST,
    console: early + refusal(1) + late,
    store: STORE,
  };
  const log = await imported(files, { asFolder: true });
  expect(story(log).join(' ')).toBe('a b c seam 9/keys 9/keys 9/list d1 10/keys 10/keys 10/list');
  expect(times(log).slice(-6)).toEqual([9, 9, 9, 30, 30, 30]);
});

test('dumps without stamps need no clock change, and do not join an old dump in the console', async () => {
  expect(story(await imported({ keys: DEBUG_KEY_G, list: XL_LIST }))).toEqual(['keys', 'list']);
  const console = debugKeyQ(9e9, '[    9.000000] ') + refusal(1, '[ 9000.000000] ');
  expect(story(await imported({ list: XL_LIST, xen: console }, { asFolder: true }))).toEqual([
    'xen',
    'd1',
    'seam',
    'list',
  ]);
});

test('a later import continues without a clock change only on the same clock', async () => {
  const log = await importedText(STORE);
  for (const text of [refusal(1, at(20)), refusal(2, at(10)), refusal(3, '[   10.500000] ')])
    await importedText(text, log);
  expect(story(log)).toEqual(['a', 'b', 'c', 'd1', 'seam', 'd2', 'seam', 'd3']);
});

test('a log that has grown adds only its new part, wherever it was cut before', async () => {
  const text = refusal(1, at(10)) + debugKeyQ(9e9, at(11)) + refusal(2, at(12)) + refusal(3, at(13));
  const expected = contentsOf(await importedText(text));
  for (let length = text.indexOf('\n') + 1; length < text.length; length += 17) {
    const log = await importedText(gzipSync(text), await importedText(text.slice(0, length)));
    const events = contentsOf(log).map((event) => JSON.stringify(event));
    expect(events.filter((event) => expected.some((whole) => JSON.stringify(whole) === event))).toHaveLength(
      expected.length,
    );
    expect(log.counts().seam).toBe(0);
    const head = log.head();
    expect((await importedText(text, log)).head()).toBe(head);
  }
});

test('JSON Lines that have grown keep their references', async () => {
  const lines = ['multicall"', 'iret","parent":1', 'iret","parent":1'].map(
    (end) => `{"kind":"hypercall","name":"${end}}\n`,
  );
  const log = memoryLog();
  for (const count of [1, 2, 3]) await importedText(lines.slice(0, count).join(''), log);
  expect([...log.read({ kinds: ['hypercall'] })].map(({ parent }) => parent)).toEqual([null, 2, 2]);
});

test('a gzip file that is cut off gives what it has, and a gap', async () => {
  const packed = gzipSync(refusal(1) + refusal(2) + refusal(3), { level: 0 });
  expect(story(await importedText(packed.subarray(0, -40)))).toEqual(['d1', 'd2', 'gap']);
});

test.each(['gnu', 'pax', 'ustar'])('a %s archive is read, and what is skipped is shown', async (format) => {
  const name = `${'long/'.repeat(25)}console.gz`;
  const folder = folderOf({
    [name]: gzipSync(`(XEN) Bootloader: none\nhello\n${refusal(1)}`),
    'notes.json': '{"a":1}',
  });
  const log = await importedText(execFileSync('tar', ['-cz', `--format=${format}`, '-C', folder, '.']));
  expect(infoOf(log).sources).toMatchObject([
    {
      name: `standard input/${name}`,
      understood: 1,
      skipped: [{ place: 1 }, { reason: 'of no known format', count: 1, place: 2 }],
    },
    { skipped: [{ reason: 'standard input/notes.json: nothing in it is recognisable' }] },
  ]);
});

test('nothing recognisable is an error, but nothing relevant is not', async () => {
  await expect(imported({ notes: 'hello\n' }, { asFolder: true })).rejects.toThrow(/holds only .*notes.*expected/);
  await expect(imported({ store: STORE, notes: 'hello\n' })).rejects.toThrow(/notes: nothing in it is recognisable/);
  const log = await importedText('[    0.100000] PCI: System does not support PCI\n');
  expect([...log.read()]).toMatchObject([{ description: 'no line of it is relevant' }]);
});

test('in a folder, a console without stamps comes before the dumps', async () => {
  const console = '(XEN) Command line: dom0_mem=1G\n(XEN) d4v0 Over-allocation for d4: 9 > 8\n';
  const log = await imported({ 'a/keys.txt': debugKeyQ(70), 'b/console.txt': console }, { asFolder: true });
  expect(story(log)).toEqual(['b/console.txt', 'd4', 'seam', 'a/keys.txt']);
});

test.each([
  ['dumps', XL_LIST + DEBUG_KEY_G],
  ['events', '{"kind":"mark","name":"forged"}\n'],
])("a guest's console cannot forge %s", async (_, forgery) => {
  const log = await imported({ 'guest-web.log': `${forgery}[    1.000000] Grant table initialized\n` });
  expect(story(log)).toEqual([]);
});
