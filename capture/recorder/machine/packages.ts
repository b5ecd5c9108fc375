/** Downloads the Xen and the Linux that the system's apt offers, and keeps the files that the machine needs. */
import { existsSync, readFileSync } from 'node:fs';
import { readFile, rename, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../../domain/problem.js';
import { CACHED_SYMBOLS } from '../../cache-folder.js';
import { cachePart, inCache, type CachePart } from './cache.js';
import { dependenciesOf, downloadDebs, unexpectedPackages, unpackDebs } from './debs.js';
import { toolText } from './host.js';
import { DOM0_MODULES, GUEST_MODULES, keepKernel } from './kernel.js';
import { keepToolstack, TOOLSTACK_VERSION } from './toolstack.js';

/** These two depend on the packages of the present releases, whose names have version numbers. */
const XEN_METAPACKAGE = 'xen-system-amd64';
const KERNEL_METAPACKAGE = 'linux-image-amd64';
const TOOL_PACKAGES = ['xen-utils-common', 'xenstore-utils', 'libxen-dev'];
const OTHER_PACKAGES = ['busybox-static', 'zstd'];
export const KNOWN_TO_APT: readonly string[] = [
  XEN_METAPACKAGE,
  KERNEL_METAPACKAGE,
  ...TOOL_PACKAGES,
  ...OTHER_PACKAGES,
];

const OS_RELEASE = '/etc/os-release';

export interface Versions {
  /** Debian's version of the hypervisor package. */
  readonly xen: string;
  /** The kernel's release, as `uname -r` prints it. */
  readonly kernel: string;
}

/** The releases of Xen and of Linux that are in the names of the packages. */
interface Releases {
  readonly xen: string;
  readonly kernel: string;
}

/** This part holds xen, xen-syms, vmlinux, bzImage, versions.json, include/, modules/ and a toolstack. */
export function packagesPart(): CachePart {
  const system = existsSync(OS_RELEASE) ? readFileSync(OS_RELEASE) : '';
  return cachePart('packages', [
    system,
    JSON.stringify([KNOWN_TO_APT, TOOLSTACK_VERSION, DOM0_MODULES, GUEST_MODULES]),
  ]);
}

export function readVersions(packages: string): TE.TaskEither<Problem, Versions> {
  return inCache(async () => JSON.parse(await readFile(join(packages, 'versions.json'), 'utf8')) as Versions);
}

function releaseBehind(metapackage: string, name: RegExp, signal?: AbortSignal): TE.TaskEither<Problem, string> {
  return pipe(
    dependenciesOf([metapackage], signal),
    TE.flatMapNullable(
      (dependencies) => dependencies.flatMap((dependency) => name.exec(dependency)?.[1] ?? [])[0],
      () => unexpectedPackages(`${metapackage} does not depend on a package of one release`),
    ),
  );
}

const hypervisorPackage = (release: string): string => `xen-hypervisor-${release}-amd64`;

/** The libraries are found by name in the dependencies, because their packages are named differently in each Debian. */
function packagesOf({ xen, kernel }: Releases, signal?: AbortSignal): TE.TaskEither<Problem, string[]> {
  const tools = [...TOOL_PACKAGES, `xen-utils-${xen}`];
  const librariesOf = (names: readonly string[]): TE.TaskEither<Problem, string[]> =>
    TE.map((all: string[]) => all.filter((name) => /^lib(?!c6|.*-dev$)/.test(name)))(dependenciesOf(names, signal));
  const others = [hypervisorPackage(xen), `${hypervisorPackage(xen)}-dbg`, `linux-image-${kernel}`, ...OTHER_PACKAGES];
  return pipe(
    librariesOf(tools),
    TE.flatMap((direct) => librariesOf([...tools, ...direct.filter((name) => name.startsWith('libxen'))])),
    TE.map((libraries) => [...tools, ...libraries, ...others]),
  );
}

function packageVersion(name: string, debs: readonly string[]): TE.TaskEither<Problem, string> {
  return pipe(
    debs.find((deb) => basename(deb).startsWith(`${name}_`)),
    TE.fromNullable(unexpectedPackages(`${name} was not downloaded`)),
    TE.flatMap((deb) => toolText('dpkg-deb', ['--field', deb, 'Version'])),
    TE.map((version) => version.trim()),
  );
}

/** The version of the hypervisor, which must also be the version of its symbols. */
function hypervisorVersion(release: string, debs: readonly string[]): TE.TaskEither<Problem, string> {
  return pipe(
    TE.Do,
    TE.bind('xen', () => packageVersion(hypervisorPackage(release), debs)),
    TE.bind('symbols', () => packageVersion(`${hypervisorPackage(release)}-dbg`, debs)),
    TE.flatMap(({ xen, symbols }) =>
      xen === symbols ? TE.right(xen) : TE.left(unexpectedPackages(`Xen is ${xen} but its symbols are for ${symbols}`)),
    ),
  );
}

async function keepFiles(tree: string, folder: string, release: string, versions: Versions): Promise<void> {
  const keep = (path: string, name: string): Promise<void> => rename(join(tree, path), join(folder, name));
  keepToolstack(tree, folder, "Debian's packages");
  await writeFile(join(folder, 'versions.json'), JSON.stringify(versions));
  await writeFile(join(folder, 'xen'), gunzipSync(await readFile(join(tree, `boot/xen-${release}-amd64.gz`))));
  await keep(`usr/lib/debug/boot/xen-syms-${release}-amd64`, CACHED_SYMBOLS);
  await keep('usr/include', 'include');
  await keep('usr/bin/xenalyze', 'bin/xenalyze');
  await keep(existsSync(join(tree, 'usr/bin/busybox')) ? 'usr/bin/busybox' : 'bin/busybox', 'bin/busybox');
}

/** Fills `folder` from Debian's packages, which are unpacked and never installed. */
export function fetchPackages(folder: string, signal?: AbortSignal): TE.TaskEither<Problem, void> {
  const downloads = join(folder, 'downloads');
  const tree = join(downloads, 'tree');
  return pipe(
    TE.Do,
    TE.bind('xen', () => releaseBehind(XEN_METAPACKAGE, /^xen-utils-(\d.*)/, signal)),
    TE.bind('kernel', () => releaseBehind(KERNEL_METAPACKAGE, /^linux-image-(\d.*)/, signal)),
    TE.bind('debs', (releases) =>
      TE.flatMap(packagesOf(releases, signal), (names) => downloadDebs(names, downloads, signal)),
    ),
    TE.bind('version', ({ xen, debs }) => hypervisorVersion(xen, debs)),
    TE.tap(({ debs }) => unpackDebs(debs, tree, signal)),
    TE.tap(({ kernel }) => keepKernel(tree, kernel, folder, signal)),
    TE.flatMap(({ xen, kernel, version }) => inCache(() => keepFiles(tree, folder, xen, { xen: version, kernel }))),
    TE.flatMap(() => inCache(() => rm(downloads, { recursive: true }))),
  );
}
