import { join } from 'node:path';
import { ensureBuilt, isBuilt } from './cache.js';
import { buildImages, imagesPart } from './images.js';
import { fetchPackages, packagesPart, readVersions } from './packages.js';
import { checkPrerequisites, type Stage } from './prerequisites.js';
import { preparePrograms, QEMU, type Programs } from './programs.js';

/** Everything that a machine is made of. All but the version are paths in the cache. */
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

/** Finds the lab in the user's cache, and first builds the parts that are missing or whose sources have changed. */
export async function prepareLab(progress: (message: string) => void, signal?: AbortSignal): Promise<Lab> {
  const packages = packagesPart();
  const images = imagesPart(packages);

  const stages: Stage[] = ['run'];
  if (!isBuilt(packages)) stages.push('download');
  if (!isBuilt(images)) stages.push('compile');
  await checkPrerequisites(stages);

  await ensureBuilt(packages, (folder) => {
    progress(`Downloading Debian's Xen and Linux into ${packages.folder}`);
    return fetchPackages(folder, signal);
  });
  await ensureBuilt(images, (folder) => {
    progress('Building the images of dom0 and the guest');
    return buildImages(packages.folder, folder);
  });
  const programs = await preparePrograms(QEMU, progress, signal);

  return {
    xenVersion: (await readVersions(packages.folder)).xen,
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
