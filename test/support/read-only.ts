/** Read-only media, as permissions make them. Those do not bind root, who becomes another user for the while. */
import { chmodSync, cpSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import os from 'node:os';
import { basename, dirname, join } from 'node:path';
import { onTestFinished, vi } from 'vitest';

const NOBODY = 65534;
/** TMPDIR may be closed to other users. */
const SHARED_PREFIX = '/tmp/xenledger-test-';

/** Copies a file and its neighbours into a folder in which nothing can be written. */
export function readOnlyCopy(path: string): string {
  const folder = mkdtempSync(SHARED_PREFIX);
  cpSync(dirname(path), folder, { recursive: true });
  for (const name of readdirSync(folder)) chmodSync(join(folder, name), 0o444);
  chmodSync(folder, 0o555);
  onTestFinished(() => {
    chmodSync(folder, 0o700);
    rmSync(folder, { recursive: true });
  });
  return join(folder, basename(path));
}

/** `work` must be synchronous. It is given its folder for temporary files, which starts empty. */
export function withoutPrivilege<A>(work: (temporary: string) => A): A {
  const isRoot = process.geteuid!() === 0;
  if (isRoot) process.seteuid!(NOBODY);
  const temporary = mkdtempSync(SHARED_PREFIX);
  // Node ignores TMPDIR while the effective user is not the real one.
  const tmpdir = vi.spyOn(os, 'tmpdir').mockReturnValue(temporary);
  syncBuiltinESMExports();
  try {
    return work(temporary);
  } finally {
    if (isRoot) process.seteuid!(0);
    tmpdir.mockRestore();
    syncBuiltinESMExports();
    rmSync(temporary, { recursive: true, force: true });
  }
}
