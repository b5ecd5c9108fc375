/** Loads a hypervisor that the user has built. */
import { basename } from 'node:path';
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { Problem } from '../../domain/problem.js';
import { checkPair, releaseOf, versionOf } from '../xen-builds/identity.js';
import { checkReadable } from './machine/boot-files.js';
import { buildOf, type Build } from './probe/build.js';
import { readElf } from '../xen-builds/elf.js';

export interface NamedBuild {
  /** A description that distinguishes this build from any other. */
  readonly name: string;
  readonly build: Build;
}

export interface OwnXen extends NamedBuild {
  /** Such as "4.22". */
  readonly release: string;
}

/** If `xen` is given, it must come from the same build as the symbol file. */
export function loadOwnXen(xen: string | undefined, xenSyms: string): E.Either<Problem, OwnXen> {
  return pipe(
    checkReadable(xenSyms),
    E.tap(() =>
      xen === undefined ? E.right(undefined) : E.flatMap(checkReadable(xen), () => checkPair(xen, xenSyms)),
    ),
    E.flatMap(() => versionOf(xenSyms)),
    E.map((version) => ({ name: `Xen ${version} of ${basename(xenSyms)}` })),
    E.bind('release', () => E.flatMap(readElf(xenSyms), releaseOf)),
    E.bind('build', () => buildOf(xenSyms)),
  );
}
