/** The lab is the set of files from which the recorder boots a machine: Xen, Linux, dom0's image and the programs. */
import { join } from 'node:path';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { attemptAsync, type Problem } from '../../../domain/problem.js';
import { CACHED_SYMBOLS } from '../../cache-folder.js';
import { ensureBuilt, isBuilt, type CachePart } from './cache.js';
import { buildImages, imagesPart } from './images.js';
import { checkToolstack, prepareOwnToolstack, type ToolstackChoices } from './own-toolstack.js';
import { fetchPackages, packagesPart, readVersions } from './packages.js';
import { checkPrerequisites, type PreparationStage } from './prerequisites.js';
import { preparePrograms, QEMU, type Programs } from './programs.js';
import { readToolstack } from './toolstack.js';

/** The paths of the files that any machine boots from. */
export interface BootFiles extends Programs {
  readonly xen: string;
  /** The hypervisor as an ELF file with its symbol table. */
  readonly xenSyms: string;
  /** Linux. Debian's is for dom0 and guests alike. */
  readonly kernel: string;
  readonly dom0Image: string;
  /** More cpio archives for this run. Where `dom0Image` has the same file, its own is kept. */
  readonly additions?: readonly Buffer[];
}

/** The paths are in the cache. */
export interface Lab extends BootFiles {
  /** Debian's version of the hypervisor package. */
  readonly xenVersion: string;
  /** For -I: Debian's copy of Xen's public headers under xen/, and those of its libraries. */
  readonly includeDir: string;
  /** For -L: the libraries that dom0 has. */
  readonly libraryDir: string;
  /** The libraries for Debian's programs. They differ from dom0's if the user has given a toolstack. */
  readonly debianLibraryDir: string;
  /** Debian's kernel in the form that the BIOS of an HVM guest can boot. */
  readonly bzImage: string;
  /** Xen's own reader of xentrace files, which runs on the host. */
  readonly xenalyze: string;
}

export interface LabChoices extends ToolstackChoices {
  readonly kernel?: string | undefined;
  readonly initramfs?: string | undefined;
}

interface LabParts {
  readonly packages: CachePart;
  /** This is `packages`, unless the user has given a toolstack. */
  readonly toolstack: CachePart;
  readonly images: CachePart;
}

function labParts(ownToolstack: CachePart | null): LabParts {
  const packages = packagesPart();
  const toolstack = ownToolstack ?? packages;
  return { packages, toolstack, images: imagesPart(packages, toolstack) };
}

/** The options that the user would have to add for a machine that has nothing from Debian's packages. */
function lackingOptions({ xenRelease, kernel, initramfs, xenTools }: LabChoices): string {
  return [
    ...(xenRelease === undefined ? ['--xen', '--xen-syms'] : []),
    ...(kernel === undefined ? ['--kernel'] : []),
    ...(initramfs === undefined ? [`--initramfs${xenTools === undefined ? '' : ' (in place of --xen-tools)'}`] : []),
  ]
    .join(', ')
    .replace(/, (?!.*, )/, ' and ');
}

/** The user's own initramfs brings its own toolstack, which the recorder cannot check. */
function checkTools({ packages, toolstack }: LabParts, choices: LabChoices): TE.TaskEither<Problem, void> {
  if (choices.initramfs !== undefined) return TE.right(undefined);
  return pipe(
    TE.Do,
    TE.bind('tools', () => readToolstack(toolstack.folder)),
    TE.bind('debian', () => readToolstack(packages.folder)),
    TE.flatMapEither(({ tools, debian }) => checkToolstack(tools, choices.xenRelease ?? debian.release, choices)),
  );
}

function stagesFor({ packages, images }: LabParts): PreparationStage[] {
  const stages: PreparationStage[] = ['run'];
  if (!isBuilt(packages)) stages.push('download');
  if (!isBuilt(images)) stages.push('compile');
  return stages;
}

function labOf({ packages, toolstack, images }: LabParts, programs: Programs, xenVersion: string): Lab {
  return {
    xenVersion,
    xen: join(packages.folder, 'xen'),
    xenSyms: join(packages.folder, CACHED_SYMBOLS),
    kernel: join(packages.folder, 'vmlinux'),
    dom0Image: join(images.folder, 'dom0.cpio'),
    ...programs,
    includeDir: join(packages.folder, 'include'),
    libraryDir: join(toolstack.folder, 'lib'),
    debianLibraryDir: join(packages.folder, 'lib'),
    bzImage: join(packages.folder, 'bzImage'),
    xenalyze: join(packages.folder, 'bin/xenalyze'),
  };
}

/** Finds the lab in the user's cache. It first builds the parts that are missing or whose sources have changed. */
export function prepareLab(
  onStep: (message: string) => void,
  signal?: AbortSignal,
  choices: LabChoices = {},
): TE.TaskEither<Problem, Lab> {
  return pipe(
    choices.xenTools === undefined ? TE.right(null) : prepareOwnToolstack(choices.xenTools, onStep, signal),
    TE.flatMap((ownToolstack: CachePart | null) => attemptAsync(async () => labParts(ownToolstack))),
    TE.tap((parts) => checkPrerequisites(stagesFor(parts), lackingOptions(choices))),
    TE.tap(({ packages }) =>
      ensureBuilt(packages, (folder) => {
        onStep(`Downloading Debian's Xen and Linux into ${packages.folder}`);
        return fetchPackages(folder, signal);
      }),
    ),
    TE.tap((parts) => checkTools(parts, choices)),
    TE.tap(({ packages, toolstack, images }) =>
      ensureBuilt(images, (folder) => {
        onStep('Building the images of dom0 and the guest');
        return buildImages(packages.folder, toolstack.folder, folder);
      }),
    ),
    TE.bind('programs', () => preparePrograms(QEMU, onStep, signal)),
    TE.bind('versions', ({ packages }) => readVersions(packages.folder)),
    TE.map(({ programs, versions, ...parts }) => labOf(parts, programs, versions.xen)),
  );
}

/** Prepares a machine whose files are all the user's own. It needs nothing from Debian, so it works without apt. */
export function prepareOwnFiles(
  files: Omit<BootFiles, keyof Programs>,
  onStep: (message: string) => void,
  signal?: AbortSignal,
): TE.TaskEither<Problem, BootFiles> {
  return pipe(
    checkPrerequisites(['run']),
    TE.flatMap(() => preparePrograms(QEMU, onStep, signal)),
    TE.map((programs) => ({ ...files, ...programs })),
  );
}
