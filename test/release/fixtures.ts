/** Reads the files that release 1 wrote. test/fixtures/release-1/README.md describes them. */
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { inProject } from '../support/cli.js';

export const releaseFile = (name: string) => inProject(`test/fixtures/release-1/${name}`);

const unpacked = (name: string) => brotliDecompressSync(readFileSync(releaseFile(`${name}.br`)));

export const releaseJson = (name: string) => JSON.parse(unpacked(`${name}.json`).toString());

/** Writing to a log migrates it, so each use gets a copy in a new folder below `parent`. */
export function copyOfLog(name: string, parent: string): string {
  const path = join(mkdtempSync(join(parent, 'log-')), `${name}.db`);
  writeFileSync(path, unpacked(`${name}.db`));
  return path;
}
