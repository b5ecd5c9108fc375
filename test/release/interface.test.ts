/** Every command, flag, JSON key, viewer route and exported name of release 1 is still there. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import * as library from '../../index.js';
import { inProject, MAIN, scratchFolder, xenledger, xenledgerJson } from '../support/cli.js';
import { keysIn, missingFrom, namesInXml } from './compare.js';
import { copyOfLog, releaseFile, releaseJson } from './fixtures.js';

const released = releaseJson('interface');
const folder = scratchFolder();
const node = (...args: string[]) => spawnSync(process.execPath, args, { cwd: folder, encoding: 'utf8' });

for (const name of ['imported', 'witness']) copyFileSync(copyOfLog(name, folder), join(folder, `${name}.db`));
// Caches of another version have no digest, in release 1 too. This builds them, as the release had built its own.
node(MAIN, 'verify', 'imported.db');
for (const [name, text] of Object.entries<string>(released.files)) writeFileSync(join(folder, name), text);

describe('the command', () => {
  // A released flag may become an alias that the help does not list. The parser names the first flag that it does
  // not know, so it has accepted all the others if it names the last one.
  test.each<string>(released.flags)('accepts %s', (line) => {
    const { status, stderr } = xenledger([...line.split(' '), '--not-a-flag']);
    expect([status, stderr]).toEqual([2, expect.stringContaining("'--not-a-flag'")]);
  });

  test.each(['--help', '-h', '--version', '-V', 'help', 'collect'])('answers %s', (word) => {
    expect(xenledger([word])).toMatchObject({ status: 0, stdout: expect.stringMatching(/\w/) });
  });

  test('has every rule', () => {
    expect(xenledgerJson('rules').map(({ rule }) => rule)).toEqual(expect.arrayContaining(released.rules));
  });

  test.each<{ line: string; status: number; keys: string[] }>(released.outputs)(
    'has the same exit status and every key for $line',
    ({ line, status, keys }) => {
      const now = node(MAIN, ...line.split(' '));
      expect(now.status, now.stderr).toBe(status);
      const found = line.includes('junit') ? namesInXml(now.stdout) : keysIn(JSON.parse(now.stdout));
      expect(missingFrom(found, keys)).toEqual([]);
    },
  );
});

describe('the viewer', () => {
  let viewer: ReturnType<typeof spawn>;
  let address: string;
  const get = (route: string) => fetch(new URL(route, address));

  beforeAll(async () => {
    viewer = spawn(process.execPath, [MAIN, 'view', copyOfLog('recorded', folder)], { stdio: 'pipe' });
    address = String((await once(viewer.stdout!, 'data'))[0]).trim();
    while ((await (await get('/api/audit')).json()).is === 'pending') await new Promise((go) => setTimeout(go, 100));
  });

  afterAll(async () => {
    if (viewer.kill()) await once(viewer, 'exit');
  });

  test.each<{ route: string; type: string; keys: string[] }>(released.routes)(
    'serves $route',
    async ({ route, type, keys }) => {
      const response = await get(route);
      expect([response.status, response.headers.get('content-type')]).toEqual([200, type]);
      const text = await response.text();
      if (route.startsWith('/api/')) expect(missingFrom(keysIn(JSON.parse(text)), keys)).toEqual([]);
    },
  );
});

describe('the library', () => {
  test('exports every value', () => {
    expect(missingFrom(new Set(Object.keys(library)), released.values)).toEqual([]);
  });

  beforeAll(() => {
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(inProject(''), join(folder, 'node_modules/xenledger'));
    symlinkSync(inProject('node_modules/@types'), join(folder, 'node_modules/@types'));
  });

  test.each([
    ['names every exported type', releaseFile('client.ts')],
    ['builds its own events and findings', inProject('test/release/own-values.mts')],
  ])('compiles and runs a client of release 1, which %s', (_, source) => {
    copyFileSync(source, join(folder, 'client.mts'));
    const compilerOptions = { strict: true, module: 'nodenext', target: 'es2023', types: ['node'], skipLibCheck: true };
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['client.mts'] }));
    expect(node(inProject('node_modules/typescript/bin/tsc'))).toMatchObject({ status: 0, stdout: '' });
    const { status, stdout, stderr } = node('client.mjs', copyOfLog('recorded', folder), 'dmesg.txt');
    expect([status, stdout], stderr).toEqual([0, 'The client has finished.\n']);
  });
});
