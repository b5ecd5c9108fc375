/** Finds the shared libraries that programs need in dom0 or in a guest. */
import { readFileSync } from 'node:fs';
import { basename, relative } from 'node:path';
import * as E from 'fp-ts/lib/Either.js';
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
export function listedPaths(listing: string): E.Either<Problem, string[]> {
  const absent = /(\S+) => not found/.exec(listing)?.[1];
  if (absent !== undefined) {
    const what = `The library ${absent}, which a program of dom0 needs,`;
    return E.left({ tag: 'missing', what, remedy: 'install the package that has it' });
  }
  const [, library, version] = /([^/\s]+): version `(\S+)' not found/.exec(listing) ?? [];
  if (library !== undefined) {
    const what = `A ${library} with the version ${version ?? ''}, which a program of dom0 needs,`;
    return E.left({ tag: 'missing', what, remedy: 'record on the system for which the toolstack was built' });
  }
  return E.right(listing.match(/(?<=^\t| => )\.*\/.*(?= \(0x)/gm) ?? []);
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
    TE.flatMapEither(listedPaths),
    TE.map((paths) => paths.map((path) => (path.startsWith('/') ? path : `${cwd}/${path}`))),
    TE.bindTo('listed'),
    // ldd does not list this library. glibc opens it when a thread is cancelled, which libxenstore does.
    TE.bind('unwinder', () => toolText('gcc', ['-print-file-name=libgcc_s.so.1'])),
    TE.flatMap(({ listed, unwinder }) => inCache(() => [...new Set([...listed, unwinder.trim()])].map(entryOf))),
  );
}
