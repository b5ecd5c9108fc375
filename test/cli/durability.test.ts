import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { openLog } from '../../events/log/log.js';
import { verifyChain } from '../../events/log/verify.js';
import { updateCaches } from '../../replay/cache/caches.js';
import { calls, eventFrom, mark, memoryLog, open, savedLog, scratchFile } from '../events/support.js';
import { inProject, MAIN, scratchFolder, xenledger, xenledgerJson } from '../support/cli.js';
import { killMoments } from '../support/kills.js';

const folder = scratchFolder();
const RECORDING = inProject('test/fixtures/recordings/awkward.jsonl.br');
const ONE_EVENT = '{"kind":"mark","name":"more"}\n';

test('an import that is killed leaves a log that verifies, and ends with the same head when it is run again', async () => {
  const startedMs = performance.now();
  expect(xenledger(['import', join(folder, 'whole.db'), RECORDING]).status).toBe(0);
  const wholeMs = performance.now() - startedMs;
  const { head } = xenledgerJson('info', join(folder, 'whole.db'));

  const signals = [];
  for (const delayMs of killMoments(4, wholeMs)) {
    const log = join(folder, `killed-${delayMs}.db`);
    const child = spawn(process.execPath, [MAIN, 'import', log, RECORDING], { stdio: 'ignore' });
    const closed = once(child, 'close');
    await sleep(delayMs);
    child.kill('SIGKILL');
    signals.push((await closed)[1]);
    if (existsSync(log)) expect(xenledger(['verify', log])).toMatchObject({ status: 0 });
    expect(xenledger(['import', log, RECORDING])).toMatchObject({ status: 0 });
    expect(xenledgerJson('info', log).head).toBe(head);
  }
  expect(signals).toContain('SIGKILL');
});

/** No file may grow past the limit, so writes fail as they do on a full disk. */
function importWithin(limitKib: number, log: string) {
  const events = '{"kind":"hypercall","domain":0,"name":"iret","args":["0xffff888012345678"]}\n'.repeat(100_000);
  const input = scratchFile('many.jsonl');
  writeFileSync(input, events);
  const command = [process.execPath, MAIN, 'import', log, input];
  return spawnSync('bash', ['-c', `ulimit -f ${limitKib} && exec "$@"`, 'bash', ...command], { encoding: 'utf8' });
}

test('an import that runs out of room says so, and leaves the log as it was, or no log', () => {
  const [log, fresh] = [savedLog(calls(10)), scratchFile()];
  const before = memoryLog(calls(10)).head();
  for (const [path, limitKib] of [
    [log, 512],
    [fresh, 512],
    [fresh, 8],
  ] as const) {
    expect(importWithin(limitKib, path)).toMatchObject({
      status: 3,
      stderr: expect.stringContaining(`${path}: the disk`),
    });
  }
  expect([readdirSync(dirname(log)), readdirSync(dirname(fresh))]).toEqual([['test.db'], []]);
  expect(verifyChain(open(log, 'read'), before)).toEqual([]);
});

test('while one process writes, another is refused, and readers see what was flushed', () => {
  const writer = open(scratchFile(), 'create');
  calls(1500).forEach((call) => writer.append(call));
  writer.flush();
  const head = writer.head();
  calls(1500).forEach((call) => writer.append(call));

  const second = xenledger(['import', writer.path, '-'], ONE_EVENT);
  expect(second).toMatchObject({ status: 3, stderr: expect.stringMatching(/another process is writing/) });
  expect(xenledgerJson('verify', writer.path)).toMatchObject({
    intact: true,
    events: 1500,
    head,
    caches: { repaired: false },
  });
  writer.flush();
  expect(xenledgerJson('sql', writer.path, 'SELECT count(*) AS n FROM hypercalls')).toEqual([{ n: 3000 }]);
  writer.append(mark('last'));
  const last = writer.head();
  writer.close();
  expect([readdirSync(dirname(writer.path)), verifyChain(open(writer.path, 'read'), last)]).toEqual([['test.db'], []]);
});

/** Flips one bit of the file, in the middle of the blob that `sql` selects. */
function rot(path: string, sql: string): void {
  const db = new Sqlite(path, { readonly: true });
  const blob = db.prepare(sql).pluck().get() as Buffer;
  db.close();
  const bytes = readFileSync(path);
  expect(bytes.includes(blob)).toBe(true);
  bytes[bytes.indexOf(blob) + (blob.length >> 1)] ^= 1;
  writeFileSync(path, bytes);
}

test('verify finds a bit that has flipped in the caches, and builds them again', () => {
  const log = openLog(savedLog([...calls(10), mark('a')]), 'append');
  updateCaches(log);
  log.close();
  const sound = xenledgerJson('verify', log.path);
  rot(log.path, 'SELECT body FROM cache_snapshots');
  for (const flag of ['--no-repair', '--no-mend'])
    expect(xenledger(['verify', log.path, flag])).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/caches are damaged/),
    });
  expect(xenledger(['verify', log.path])).toMatchObject({ status: 0, stdout: expect.stringMatching(/^repaired/m) });
  expect(xenledgerJson('verify', log.path)).toEqual(sound);
});

test('verify names an event in which a bit has flipped, and given the head, a cut tail', () => {
  const odd = eventFrom({ kind: 'hypercall', domain: 0, name: 'iret', args: ['0x123456789abcdef'] });
  const rotten = savedLog([...calls(11), odd, ...calls(5)]);
  rot(rotten, 'SELECT body FROM event_rows WHERE seq = 12');
  expect(xenledger(['verify', rotten])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^damaged event 12\b/),
  });
  const cut = xenledger(['verify', savedLog(calls(10)), '--head', memoryLog(calls(11)).head()]);
  expect(cut).toMatchObject({ status: 1, stdout: expect.stringMatching(/ends at event 10 .* tail was cut/) });
});

/** The fixture has every kind of event and part of a real recording. Beside it is what format 1 exported of it. */
test('a log of format version 1 opens whole', () => {
  const stored = (name: string) => gunzipSync(readFileSync(inProject(`test/fixtures/logs/${name}`)));
  const log = join(folder, 'format-1.db');
  writeFileSync(log, stored('format-1.db.gz'));
  const linesOf = (text: string) =>
    text
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
  expect(linesOf(xenledger(['export', log]).stdout)).toMatchObject(linesOf(stored('format-1.jsonl.gz').toString()));
  expect(xenledgerJson('verify', log)).toMatchObject({
    intact: true,
    head: '5af90399eed5de676bfdb9d05f98c52f1da13adcc268515a55a08d786e45ae01',
  });
});
