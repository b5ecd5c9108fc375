/** Software from Debian that dom0 gets only in the runs that need it. */
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../../domain/problem.js';
import { cachePart, ensureBuilt, inCache } from './cache.js';
import { type CpioEntry, fileEntry, packCpio } from './cpio.js';
import { absentLibraries, downloadDebs, unpackDebs } from './debs.js';
import { libraryEntries } from './libraries.js';

const ARCHIVE = 'addition.cpio';
const PROGRAM_FOLDER = 'usr/bin';
const LIBRARY_FOLDERS = ['usr/lib/x86_64-linux-gnu', 'lib/x86_64-linux-gnu'];

/** Each path is relative to the root of the packages. */
export interface Addition {
  /** It completes the sentence "Downloading …". */
  readonly name: string;
  /** The library packages that these depend on need not be listed. */
  readonly packages: readonly string[];
  /** Each goes into dom0's /usr/bin, with the shared libraries that it needs. */
  readonly programs: readonly string[];
  /** Other files, or whole folders. They keep their paths. */
  readonly files: readonly string[];
}

function entriesUnder(tree: string, path: string): CpioEntry[] {
  const source = join(tree, path);
  if (!statSync(source).isDirectory()) return [fileEntry(path, readFileSync(source))];
  return readdirSync(source).flatMap((name) => entriesUnder(tree, `${path}/${name}`));
}

function buildAddition(
  { packages, programs, files }: Addition,
  xenLibraries: string,
  folder: string,
  signal?: AbortSignal,
): TE.TaskEither<Problem, void> {
  const downloads = join(folder, 'downloads');
  const tree = join(downloads, 'tree');
  const inTree = (path: string): string => join(tree, path);
  return pipe(
    absentLibraries(packages, signal),
    TE.flatMap((libraries) => downloadDebs([...packages, ...libraries], downloads, signal)),
    TE.flatMap((debs) => unpackDebs(debs, tree, signal)),
    TE.flatMap(() => libraryEntries(programs.map(inTree), [xenLibraries, ...LIBRARY_FOLDERS.map(inTree)])),
    TE.flatMap((libraries) =>
      inCache(async () => {
        const entries = [
          ...programs.map((path) => fileEntry(`${PROGRAM_FOLDER}/${basename(path)}`, readFileSync(inTree(path)))),
          ...files.flatMap((path) => entriesUnder(tree, path)),
        ];
        await writeFile(join(folder, ARCHIVE), packCpio([...libraries, ...entries]));
        await rm(downloads, { recursive: true });
      }),
    ),
  );
}

/**
 * Returns the path of a cpio archive to append to dom0's image. The packages are downloaded on first use. Libraries
 * in `xenLibraries`, the folder of dom0's toolstack, are preferred to those of the packages.
 */
export function prepareAddition(
  addition: Addition,
  xenLibraries: string,
  onStep: (message: string) => void,
  signal?: AbortSignal,
): TE.TaskEither<Problem, string> {
  const part = cachePart('addition', [JSON.stringify(addition), PROGRAM_FOLDER, xenLibraries]);
  return pipe(
    ensureBuilt(part, (folder) => {
      onStep(`Downloading ${addition.name} into ${part.folder}`);
      return buildAddition(addition, xenLibraries, folder, signal);
    }),
    TE.map(() => join(part.folder, ARCHIVE)),
  );
}
