/** Brings the toolstack of `--xen-tools` into the cache, and checks that a toolstack fits the rest of the machine. */
import { existsSync, lstatSync, readdirSync, statSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { fail, type Problem } from '../../../domain/problem.js';
import { badFile, readingFile } from './boot-files.js';
import { cachePart, ensureBuilt, inCache, type CachePart } from './cache.js';
import { unpackDebs } from './debs.js';
import { checkPrerequisites } from './prerequisites.js';
import { DAEMON_PROGRAMS, filesUnder, keepToolstack, TOOLSTACK_VERSION, type Toolstack } from './toolstack.js';

export interface ToolstackChoices {
  /** The `dist/install` folder of a Xen build, a folder of Debian packages, or one package. */
  readonly xenTools?: string | undefined;
  readonly xenstored?: keyof typeof DAEMON_PROGRAMS | undefined;
  /** The release of the user's own hypervisor, such as "4.22". */
  readonly xenRelease?: string | undefined;
}

/** `tree` is null if the files are Debian packages. */
interface Source {
  readonly tree: string | null;
  readonly files: readonly string[];
}

const isDeb = (name: string): boolean => name.endsWith('.deb');

/** The top of a Xen build and its `dist` folder stand for its `dist/install`. */
function sourceAt(path: string): Source {
  if (!statSync(path).isDirectory()) {
    if (isDeb(path)) return { tree: null, files: [path] };
    return fail(badFile(path, 'this is neither a folder nor a Debian package (.deb)'));
  }
  const debs = readdirSync(path).filter(isDeb).sort();
  if (debs.length > 0) return { tree: null, files: debs.map((name) => join(path, name)) };
  const installed = ['dist/install', 'install'].map((name) => join(path, name));
  const tree = installed.find((folder) => statSync(folder, { throwIfNoEntry: false })?.isDirectory()) ?? path;
  return { tree, files: filesUnder(tree) };
}

/** The key changes whenever a file is built again, even if `install` has preserved its modification time. */
function partOf({ files }: Source): CachePart {
  const stamps = files.map((file) => {
    const { size, ctimeMs } = existsSync(file) ? statSync(file) : lstatSync(file);
    return JSON.stringify([resolve(file), size, ctimeMs]);
  });
  return cachePart('toolstack', [String(TOOLSTACK_VERSION), ...stamps]);
}

function keepPackages(
  debs: readonly string[],
  folder: string,
  path: string,
  signal?: AbortSignal,
): TE.TaskEither<Problem, void> {
  const tree = join(folder, 'tree');
  const unpack = (deb: string): TE.TaskEither<Problem, void> =>
    TE.mapError(unpackDebs([resolve(deb)], tree, signal), (problem) =>
      problem.tag === 'machine' && problem.console.length > 0
        ? badFile(deb, `this package could not be unpacked (${problem.console.at(-1) ?? ''})`)
        : problem,
    );
  return pipe(
    checkPrerequisites(['unpack']),
    TE.flatMap(() => TE.traverseSeqArray(unpack)(debs)),
    TE.flatMap(() => inCache(() => keepToolstack(tree, folder, path))),
    TE.flatMap(() => inCache(() => rm(tree, { recursive: true }))),
  );
}

export function prepareOwnToolstack(
  path: string,
  onStep: (message: string) => void,
  signal?: AbortSignal,
): TE.TaskEither<Problem, CachePart> {
  return pipe(
    TE.fromEither(readingFile(path, () => sourceAt(path))),
    TE.bindTo('source'),
    TE.bind('part', ({ source }) => TE.fromEither(readingFile(path, () => partOf(source)))),
    TE.tap(({ source: { tree, files }, part }) =>
      ensureBuilt(part, (folder) => {
        onStep(`Reading the toolstack in ${path}`);
        return tree === null
          ? keepPackages(files, folder, path, signal)
          : inCache(() => keepToolstack(tree, folder, path));
      }),
    ),
    TE.map(({ part }) => part),
  );
}

function mismatch(tools: string, xen: string, { xenTools, xenRelease }: ToolstackChoices): Problem {
  if (xenTools === undefined) {
    const cause =
      `The hypervisor is Xen ${xen}, but dom0 would have Debian's toolstack of Xen ${tools}, which cannot control it. ` +
      'Run "make dist-tools" in the tree of the hypervisor, and add --xen-tools with its dist/install folder.';
    return { tag: 'usage', cause };
  }
  const remedy =
    xenRelease === undefined
      ? `Debian's hypervisor is Xen ${xen}. Give the hypervisor of the same build with --xen and --xen-syms`
      : `the hypervisor is Xen ${xen}. Take --xen and --xen-tools from the same build`;
  return badFile(xenTools, `this is the toolstack of Xen ${tools}, but ${remedy}`);
}

/** Xen refuses the domctls and sysctls of another release. `xen` is the release of the hypervisor that will boot. */
export function checkToolstack(toolstack: Toolstack, xen: string, choices: ToolstackChoices): E.Either<Problem, void> {
  if (toolstack.release !== xen) return E.left(mismatch(toolstack.release, xen, choices));
  const { xenstored, xenTools = "Debian's toolstack" } = choices;
  if (xenstored === undefined || toolstack.programs.includes(DAEMON_PROGRAMS[xenstored])) return E.right(undefined);
  const cause = `this toolstack has no ${DAEMON_PROGRAMS[xenstored]}. Leave out --xenstored to use the daemon that it has`;
  return E.left(badFile(xenTools, cause));
}
