/** Downloads and unpacks Debian packages. No package is ever installed. */
import { mkdir, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../../domain/problem.js';
import { inCache } from './cache.js';
import { machineProblem, runTool, toolText } from './host.js';

export function unexpectedPackages(cause: string): Problem {
  return machineProblem(`Debian's packages are not as expected: ${cause}.`);
}

/** The real packages that `names` depend on directly. */
export function dependenciesOf(names: readonly string[], signal?: AbortSignal): TE.TaskEither<Problem, string[]> {
  return pipe(
    toolText('apt-cache', ['depends', ...names], { signal }),
    TE.map((listing) => [...new Set(listing.match(/(?<=^ {2}Depends: )[^<\s]+$/gm))]),
  );
}

/** Downloads the packages into the new folder `folder`, and returns their paths. */
export function downloadDebs(
  names: readonly string[],
  folder: string,
  signal?: AbortSignal,
): TE.TaskEither<Problem, readonly string[]> {
  return pipe(
    inCache(() => mkdir(folder)),
    TE.flatMap(() => runTool('apt-get', ['download', '-qq', ...names], { cwd: folder, signal })),
    TE.flatMap(() => inCache(() => readdir(folder))),
    TE.map((files) => files.map((file) => join(folder, file))),
  );
}

export function unpackDebs(debs: readonly string[], tree: string, signal?: AbortSignal): TE.TaskEither<Problem, void> {
  return pipe(
    debs,
    TE.traverseSeqArray((deb) => runTool('dpkg-deb', ['-x', deb, tree], { signal })),
    TE.asUnit,
  );
}

/** The library packages that `names` depend on, directly or not, and that the host lacks or has in an older version. */
export function absentLibraries(names: readonly string[], signal?: AbortSignal): TE.TaskEither<Problem, string[]> {
  return pipe(
    toolText('apt-get', ['install', '--simulate', '--no-install-recommends', ...names], { signal }),
    TE.map((plan) => plan.match(/(?<=^Inst )lib\S+/gm) ?? []),
    // dom0 always has the host's C library.
    TE.map((libraries) => libraries.filter((name) => !/^libc(6|-)/.test(name))),
  );
}
