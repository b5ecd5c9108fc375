import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { inProject, MAIN, scratchFolder, xenledger, xenledgerJson } from '../support/cli.js';

const folder = scratchFolder();
const RECORDING = inProject('test/fixtures/recordings/awkward.jsonl.br');

test('an import that is killed leaves a log that verifies, and ends with the same head when it is run again', async () => {
  const startedMs = performance.now();
  expect(xenledger(['import', join(folder, 'whole.db'), RECORDING]).status).toBe(0);
  const wholeMs = performance.now() - startedMs;
  const { head } = xenledgerJson('info', join(folder, 'whole.db'));

  const signals = [];
  for (const share of [0.15, 0.4, 0.65, 0.9]) {
    const log = join(folder, `killed-${share}.db`);
    const child = spawn(process.execPath, [MAIN, 'import', log, RECORDING], { stdio: 'ignore' });
    const closed = once(child, 'close');
    await sleep(share * wholeMs);
    child.kill('SIGKILL');
    signals.push((await closed)[1]);
    if (existsSync(log)) expect(xenledger(['verify', log])).toMatchObject({ status: 0 });
    expect(xenledger(['import', log, RECORDING])).toMatchObject({ status: 0 });
    expect(xenledgerJson('info', log).head).toBe(head);
  }
  expect(signals).toContain('SIGKILL');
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
    head: 'f119f5bced18e0f5cae453d4603375dd1baf47c79b1b02878c0b350db599d9c5',
  });
});
