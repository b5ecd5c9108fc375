import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { writeZombie } from '../support/zombie.js';
import { MAIN, scratchFolder, xenledger } from '../support/cli.js';

const folder = scratchFolder();
const log = join(folder, 'travel.db');

beforeAll(() => void xenledger(['import', log, writeZombie(join(folder, 'zombie.jsonl'), 'web\x1b[2J\x9b')]));

test.each([
  ['history LOG domain 1', /#4 +\[ +3\.000000\] +stage running -> dead/],
  ['diff LOG 3 later', /running -> dying[^]*2 XenStore nodes removed/],
  ['state LOG --domain 7', /No domain 7 is known/],
])('%s', (line, expected) => {
  const { status, stdout } = xenledger(line.split(' ').map((word) => (word === 'LOG' ? log : word)));
  expect([status, stdout]).toEqual([0, expect.stringMatching(expected)]);
  expect(stdout).not.toMatch(/[^\n\P{Cc}]/u);
});

test.each([
  ['state --pfn 3', 'belongs to one domain'],
  ['events --from 4 --to 2', 'after its end'],
])('%s is bad usage', (line, message) => {
  expect(xenledger([...line.split(' '), log])).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
});

test('Ctrl-C stops a runaway query, and leaves the log as it was', { timeout: 30_000 }, async () => {
  const before = readFileSync(log);
  // The first rows overflow the output's buffer, which shows that the query runs. Then SQLite never returns.
  const sql =
    'WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT hex(zeroblob(40000)) FROM n WHERE i < 3';
  const child = spawn(process.execPath, [MAIN, 'sql', log, sql, '--json'], { timeout: 20_000, killSignal: 'SIGKILL' });
  await once(child.stdout, 'data');
  child.stdout.resume();
  child.kill('SIGINT');
  expect(await once(child, 'exit')).toEqual([null, 'SIGINT']);
  expect(readFileSync(log).equals(before)).toBe(true);
  expect(xenledger(['verify', log]).status).toBe(0);
});
