import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test, vi } from 'vitest';
import { MAIN, scratchFolder, xenledger, xenledgerJson } from '../support/cli.js';

const folder = scratchFolder();
const [evidence, log] = [join(folder, 'pasted.txt'), join(folder, 'pasted.db')];
const TEXT = `(XEN) Over-allocation for domain 3: 131329 > 131328
/local/domain/3/name = "web"
/local/domain/3/memory/target = "1048576"
`;

beforeAll(() => {
  writeFileSync(evidence, TEXT);
  expect(xenledger(['import', log, evidence]).status).toBe(0);
});

test.each([
  ['state'],
  ['memory'],
  ['xenstore'],
  ['why', 'domain', '3'],
  ['history', 'domain', '3'],
  ['events'],
  ['diff', '0', 'end'],
  ['sql', 'SELECT * FROM reservations'],
  ['info'],
  ['verify'],
  ['export'],
])('%s gives the same answer for evidence as for its log', (name, ...rest) => {
  const { stdout } = xenledger([name, log, ...rest]);
  expect(stdout).not.toBe('');
  expect(xenledger([name, evidence, ...rest])).toMatchObject({ status: 0, stdout });
});

test('standard input is read', () => {
  expect(JSON.parse(xenledger(['state', '-', '--json'], TEXT).stdout).domains).toMatchObject([{ id: 3, name: 'web' }]);
});

test("import's options apply, and --domain keeps its meaning where a command has one", () => {
  const kernel = join(folder, 'kernel.txt');
  writeFileSync(kernel, '[   12.000000] xen:grant_table: WARNING: g.e. 0x2a still in use!\n');
  expect(xenledgerJson('info', kernel, '--domain', '5').sources[0].domain).toBe(5);
  expect(xenledgerJson('events', kernel, '--kernel-domain', '5').at(-1).notice.domain).toBe(5);
  expect(xenledgerJson('events', kernel, '--kernel-domain', '5', '--domain', '6')).toEqual([]);
});

test.each([10, 200])('a log whose first %i bytes are destroyed is damaged, and is not read as evidence', (bytes) => {
  const damaged = join(folder, 'damaged.db');
  writeFileSync(damaged, readFileSync(log).fill(0, 0, bytes));
  for (const name of ['state', 'verify', 'view', 'audit'])
    expect(xenledger([name, damaged])).toMatchObject({ status: 2, stderr: expect.stringContaining('log is damaged') });
});

test('the viewer audits evidence, and removes its temporary log', async () => {
  const TMPDIR = join(folder, 'tmp');
  mkdirSync(TMPDIR);
  const viewer = spawn(process.execPath, [MAIN, 'view', evidence], { env: { ...process.env, TMPDIR } });
  try {
    const url = String(await once(viewer.stdout, 'data')).trim();
    const get = async (route) => (await fetch(`${url}api/${route}`)).json();
    expect((await get('log')).name).toBe('pasted.txt');
    await vi.waitUntil(async () => (await get('audit')).is !== 'pending', { timeout: 60_000 });
    expect(JSON.stringify(await get('audit'))).toContain('reservation.refused');
  } finally {
    viewer.kill();
    await once(viewer, 'exit');
  }
  expect(readdirSync(TMPDIR)).toEqual([]);
});
