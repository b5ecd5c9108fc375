import { writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { isLeft } from 'fp-ts/lib/Either.js';
import { expect, test } from 'vitest';
import { importInputs } from '../../../capture/import/import.js';
import { attemptAsync, describeProblem } from '../../../domain/problem.js';
import type { Log } from '../../../events/log/log.js';
import { verifyChain } from '../../../events/log/verify.js';
import type { Event } from '../../../events/schema/event.js';
import { excessOf } from '../../../events/schema/limits.js';
import { calls, eventFrom, exported, mark, memoryLog, scratchFile, validEvent } from '../../events/support.js';

const importBytes = (log: Log, ...chunks: (string | Buffer)[]) =>
  importInputs(log, ['-'], { stdin: Readable.from(chunks) });

async function failure(work: () => Promise<unknown>): Promise<string> {
  const result = await attemptAsync(work)();
  return isLeft(result) ? describeProblem(result.left) : 'it did not fail';
}

const MARK = '{"kind":"mark","name":"café"}';
const TEXT = `${MARK}\n\n${MARK}\n`;
const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');

test('export and then import gives the same head', async () => {
  const allowed = fc.sample(validEvent, { seed: 5, numRuns: 1400 }).filter((event) => excessOf(event) === null);
  const events = allowed.map((event, index) => {
    const references = Object.entries(event).filter(
      ([key, to]) => /^(source|parent|continues|during)$/.test(key) && to,
    );
    const earlier = references.map(([key]) => [key, key === 'source' ? 1 : index + 1]);
    return { ...event, ...Object.fromEntries(earlier) } as Event;
  });
  const original = memoryLog([eventFrom({ kind: 'source', name: 'n', format: 'f' }), ...events]);
  const copy = memoryLog();
  await importBytes(copy, exported(original));
  expect(verifyChain(copy, original.head())).toEqual([]);
});

test('references follow their events, and an event without a source gets the file and its line', async () => {
  const log = memoryLog([mark('before')]);
  const lines = [
    { seq: 40, kind: 'source', name: 'tool', format: 'own' },
    { kind: 'hypercall', name: 'multicall', source: 40, place: 77 },
    { seq: 90, kind: 'hypercall', name: 'iret', parent: 41 },
    { kind: 'hypercall', name: 'iret', continues: 90 },
  ];
  await importBytes(log, lines.map((line) => JSON.stringify(line)).join('\n'));
  expect([...log.read({ from: 3 })]).toMatchObject([
    { seq: 3, source: 2, place: 77 },
    { seq: 4, kind: 'source', name: 'standard input', format: 'jsonl' },
    { seq: 5, source: 4, place: 3, parent: 3 },
    { seq: 6, source: 4, place: 4, continues: 5 },
  ]);
});

test.each([
  ['a byte-order mark', Buffer.from(`\ufeff${TEXT}`)],
  ['CRLF', Buffer.from(TEXT.replaceAll('\n', '\r\n'))],
  ['CR', Buffer.from(TEXT.replaceAll('\n', '\r'))],
  ['no last newline', Buffer.from(TEXT.trim())],
  ['UTF-16', utf16(`\ufeff${TEXT}`)],
  ['UTF-16 without a mark', utf16(TEXT)],
  ['big-endian UTF-16', utf16(`\ufeff${TEXT}`).swap16()],
  ['gzip', gzipSync(TEXT)],
])('%s changes nothing', async (_, bytes) => {
  const log = memoryLog();
  await importBytes(log, ...[...bytes].map((byte) => Buffer.of(byte)));
  expect([...log.read({ kinds: ['mark'] })]).toMatchObject([1, 3].map((place) => ({ name: 'café', place })));
});

test('lines and characters may straddle chunks', async () => {
  const log = memoryLog();
  const name = 'é😀'.repeat(100_000);
  await importBytes(log, gzipSync(utf16(`${JSON.stringify({ kind: 'mark', name })}\r\n`.repeat(3))));
  expect([...log.read({ kinds: ['mark'] })].map((event) => event.name === name)).toEqual([true, true, true]);
});

test('the same bytes go in once, whatever their name or compression', async () => {
  const [plain, brotli] = [scratchFile('a.jsonl'), scratchFile('b.br')];
  writeFileSync(plain, TEXT);
  writeFileSync(brotli, brotliCompressSync(TEXT));
  const log = memoryLog();
  expect(await importInputs(log, [brotli, plain])).toMatchObject({
    events: 3,
    inputs: [
      { name: brotli, format: 'jsonl', events: 3, alreadyImported: false },
      { name: plain, format: '', events: 0, alreadyImported: true },
    ],
  });
  expect([log.counts().mark, verifyChain(log)]).toEqual([2, []]);
});

test.each(
  [
    ['{"kind":"mark"', /line 1101: expected one whole JSON object/],
    ['{"kind":"mark","name":7}', /line 1101: name: expected a string of whole characters, got 7/],
    ['{"seq":5,"kind":"mark","name":"x"}', /line 1101: seq: expected more than the 1100/],
    ['{"kind":"hypercall","name":"x","parent":1101}', /line 1101: parent: no earlier line/],
    ['{"kind":"mark","name":"x","source":3}', /line 1101: source: .* not of the kind "source"/],
    [Buffer.from(MARK, 'latin1'), /line 1101: not valid UTF-8/],
  ].map(([line, message]) => ({ line: line as string | Buffer, message: message as RegExp })),
)('a bad line leaves the log as it was: $message', async ({ line, message }) => {
  const log = memoryLog([mark('before')]);
  const head = log.head();
  expect(await failure(() => importBytes(log, exported(memoryLog(calls(1100))), line))).toMatch(message);
  expect([log.length, verifyChain(log, head)]).toEqual([1, []]);
});

test.each([
  { bytes: '', message: /it is empty; expected one of these:\n {2}- JSON Lines/ },
  { bytes: 'Dear list,\n', message: /nothing in it is recognisable; expected [^]*xl list/ },
  { bytes: `# a title\n${TEXT}`, message: /line 1: expected one whole JSON object/ },
  { bytes: gzipSync(TEXT).subarray(0, 12), message: /cut off before anything recognisable/ },
  { bytes: gzipSync(TEXT).fill(0xff, 10, 14), message: /cannot decompress it/ },
])('an unusable input says so: $message', async ({ bytes, message }) => {
  expect(await failure(() => importBytes(memoryLog(), bytes))).toMatch(message);
});

test('a file that is missing is refused', async () => {
  const path = scratchFile('none.br');
  expect(await failure(() => importInputs(memoryLog(), [path]))).toBe(`${path}: no such file`);
});
