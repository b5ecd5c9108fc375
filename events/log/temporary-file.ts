/** Copies a log that is in memory to a file, so that other threads can open it. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { fail } from '../../domain/problem.js';
import type { Log } from './log.js';

export interface LogFile {
  readonly path: string;
  /** Deletes the file, if it is temporary. */
  release(): void;
}

/** The file is named after `source`, and is in a folder that only this user can read. */
export function temporaryFile(log: Log, source: string): LogFile {
  log.flush();
  const image = log.use((db) => db.serialize());
  let folder: string | null = null;
  const release = (): void => void (folder !== null && rmSync(folder, { recursive: true, force: true }));
  try {
    folder = mkdtempSync(join(tmpdir(), 'xenledger-'));
    const path = join(folder, basename(resolve(source)).trim() || 'evidence');
    writeFileSync(path, image);
    return { path, release };
  } catch (thrown) {
    release();
    return fail({
      tag: 'storage',
      file: tmpdir(),
      cause: `cannot write a temporary log: ${(thrown as Error).message}`,
    });
  }
}
