/** Finds the shared libraries that programs need in dom0 or in a guest. */
import { readFileSync } from 'node:fs';
import { basename, relative } from 'node:path';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../../domain/problem.js';
import { inCache } from './cache.js';
import { type CpioEntry, fileEntry } from './cpio.js';
import { toolText } from './host.js';

/** The dynamic loader keeps the path by which programs name it. Every other library goes into /lib. */
function entryOf(path: string): CpioEntry {
  const name = basename(path);
  return fileEntry(name.startsWith('ld-linux') ? `lib64/${name}` : `lib/${name}`, readFileSync(path));
}

/** The paths in the output of `ldd`. They may contain spaces. */
function listedPaths(listing: string): TE.TaskEither<Problem, string[]> {
  const absent = /(\S+) => not found/.exec(listing)?.[1] ?? /version `(\S+)' not found/.exec(listing)?.[1];
  if (absent === undefined) return TE.right(listing.match(/(?<=^\t| => )\.*\/.*(?= \(0x)/gm) ?? []);
  return TE.left({ tag: 'missing', what: `The library ${absent}`, remedy: 'install the package that has it' });
}

/**
 * The libraries that `binaries` need, directly or not. Each is taken from the first of `folders` that has it, or else
 * from the host. So the C library is the host's, which is what the user's own programs are linked against. All paths
 * are absolute.
 */
export function libraryEntries(
  binaries: readonly string[],
  folders: readonly string[],
): TE.TaskEither<Problem, CpioEntry[]> {
  // LD_LIBRARY_PATH cannot hold a colon, which the path of the cache may have.
  const cwd = folders[0] ?? '/';
  const env = { LD_LIBRARY_PATH: folders.map((folder) => `./${relative(cwd, folder)}`).join(':') };
  return pipe(
    toolText('ldd', binaries, { cwd, env }),
    TE.flatMap(listedPaths),
    TE.map((paths) => paths.map((path) => (path.startsWith('/') ? path : `${cwd}/${path}`))),
    TE.bindTo('listed'),
    // ldd does not list this library. glibc opens it when a thread is cancelled, which libxenstore does.
    TE.bind('unwinder', () => toolText('gcc', ['-print-file-name=libgcc_s.so.1'])),
    TE.flatMap(({ listed, unwinder }) => inCache(() => [...new Set([...listed, unwinder.trim()])].map(entryOf))),
  );
}
