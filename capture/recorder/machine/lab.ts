/** The lab is the set of files from which the recorder boots a machine: Xen, Linux, dom0's image and the programs. */
import { join } from 'node:path';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { attemptAsync, type Problem } from '../../../domain/problem.js';
import { ensureBuilt, isBuilt, type CachePart } from './cache.js';
import { buildImages, imagesPart } from './images.js';
import { fetchPackages, packagesPart, readVersions } from './packages.js';
import { checkPrerequisites, type PreparationStage } from './prerequisites.js';
import { preparePrograms, QEMU, type Programs } from './programs.js';

/** All fields except the version are paths in the cache. */
export interface Lab extends Programs {
  /** Debian's version of the hypervisor package. */
  readonly xenVersion: string;
  readonly xen: string;
  /** The hypervisor as an ELF file with its symbol table. */
  readonly xenSyms: string;
  /** Linux, for dom0 and guests alike. */
  readonly kernel: string;
  readonly dom0Image: string;
  /** For -I: Xen's public headers under xen/, and those of its libraries. */
  readonly includeDir: string;
  /** For -L: the libraries that dom0 has. */
  readonly libraryDir: string;
  /** Xen's own reader of xentrace files, which runs on the host. */
  readonly xenalyze: string;
}

interface LabParts {
  readonly packages: CachePart;
  readonly images: CachePart;
}

function labParts(): LabParts {
  const packages = packagesPart();
  return { packages, images: imagesPart(packages) };
}

function stagesFor({ packages, images }: LabParts): PreparationStage[] {
  const stages: PreparationStage[] = ['run'];
  if (!isBuilt(packages)) stages.push('download');
  if (!isBuilt(images)) stages.push('compile');
  return stages;
}

function labOf({ packages, images }: LabParts, programs: Programs, xenVersion: string): Lab {
  return {
    xenVersion,
    xen: join(packages.folder, 'xen'),
    xenSyms: join(packages.folder, 'xen-syms'),
    kernel: join(packages.folder, 'vmlinux'),
    dom0Image: join(images.folder, 'dom0.cpio'),
    ...programs,
    includeDir: join(packages.folder, 'include'),
    libraryDir: join(packages.folder, 'lib'),
    xenalyze: join(packages.folder, 'bin/xenalyze'),
  };
}

/** Finds the lab in the user's cache. It first builds the parts that are missing or whose sources have changed. */
export function prepareLab(onStep: (message: string) => void, signal?: AbortSignal): TE.TaskEither<Problem, Lab> {
  return pipe(
    attemptAsync(async () => labParts()),
    TE.tap((parts) => checkPrerequisites(stagesFor(parts))),
    TE.tap(({ packages }) =>
      ensureBuilt(packages, (folder) => {
        onStep(`Downloading Debian's Xen and Linux into ${packages.folder}`);
        return fetchPackages(folder, signal);
      }),
    ),
    TE.tap(({ packages, images }) =>
      ensureBuilt(images, (folder) => {
        onStep('Building the images of dom0 and the guest');
        return buildImages(packages.folder, folder);
      }),
    ),
    TE.bind('programs', () => preparePrograms(QEMU, onStep, signal)),
    TE.bind('versions', ({ packages }) => readVersions(packages.folder)),
    TE.map(({ programs, versions, ...parts }) => labOf(parts, programs, versions.xen)),
  );
}
