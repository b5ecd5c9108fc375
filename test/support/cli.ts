import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';

export const inProject = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** The built command. Set XENLEDGER_MAIN to test another build. */
export const MAIN = process.env.XENLEDGER_MAIN ?? inProject('dist/xenledger.cjs');

export function xenledger(args: string[], input?: string | Buffer) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [MAIN, ...args], {
    input,
    encoding: 'utf8',
    maxBuffer: 1 << 30,
  });
  return { status, stdout, stderr };
}

export const xenledgerJson = (...args: string[]) => JSON.parse(xenledger([...args, '--json']).stdout);

/** A folder that lasts as long as the test file. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'xenledger-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
