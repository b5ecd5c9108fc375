/** Downloads Debian's Xen and Linux, and keeps the files that the machine needs. */
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../../domain/problem.js';
import { cachePart, inCache, type CachePart } from './cache.js';
import { machineProblem, runTool, toolText } from './host.js';

const HYPERVISOR = 'xen-hypervisor-4.17-amd64';
const LIBRARIES = 'call1 devicemodel1 evtchn1 foreignmemory1 gnttab1 hypfs1 misc4.17 store4 toolcore1 toollog1';

export const KERNEL_METAPACKAGE = 'linux-image-amd64';
export const DOWNLOADS: readonly string[] = [
  ...[HYPERVISOR, `${HYPERVISOR}-dbg`, 'xen-utils-4.17', 'xen-utils-common', 'xenstore-utils', 'libxen-dev'],
  ...LIBRARIES.split(' ').map((name) => `libxen${name}`),
  ...['libyajl2', 'busybox-static'],
];

/** Where libxl looks for its helpers. */
export const TOOL_FOLDER = 'usr/lib/xen-4.17/bin';
export const DOM0_TOOLS: readonly string[] = [
  ...['xl', 'libxl-save-helper', 'xen-init-dom0', 'oxenstored', 'xenstored', 'xenstore-control'],
  ...['xenconsoled', 'xenconsole', 'xentrace', 'xen-diag', 'xen-mfndump'],
];

/** Both lists are in the order of loading: a module comes after those it needs. */
const XEN_MODULES = ['xen-evtchn', 'xen-gntdev', 'xen-gntalloc', 'xen-privcmd', 'xenfs'];
export const GUEST_MODULES: readonly string[] = [...XEN_MODULES, 'xen-blkfront', 'xen-netfront'];
export const DOM0_MODULES: readonly string[] = [
  ...['virtio_ring', 'virtio', 'virtio_pci_legacy_dev', 'virtio_pci_modern_dev', 'virtio_pci', 'virtio_console'],
  ...[...XEN_MODULES, 'xen-blkback', 'xen-netback', 'loop', 'llc', 'stp', 'bridge'],
];

/** The files that are kept unchanged. Each has its path in the packages and its path in the cache. */
const KEPT: readonly (readonly [string, string])[] = [
  ['usr/lib/debug/boot/xen-syms-4.17-amd64', 'xen-syms'],
  ['usr/include', 'include'],
  ['bin/busybox', 'bin/busybox'],
  ['usr/bin/xenstore', 'bin/xenstore'],
  ['usr/bin/xenalyze', 'bin/xenalyze'],
  ...DOM0_TOOLS.map((tool) => [`${TOOL_FOLDER}/${tool}`, `bin/${tool}`] as const),
];

const XZ_MAGIC = Buffer.from('fd377a585a00', 'hex');

export interface Versions {
  /** Debian's version of the hypervisor package. */
  readonly xen: string;
  /** The kernel's release, as `uname -r` prints it. */
  readonly kernel: string;
}

/** This part holds xen, xen-syms, vmlinux, versions.json, bin/, lib/, include/ and modules/. */
export function packagesPart(): CachePart {
  return cachePart('packages', [JSON.stringify([DOWNLOADS, KEPT, DOM0_MODULES, GUEST_MODULES])]);
}

export function readVersions(packages: string): TE.TaskEither<Problem, Versions> {
  return inCache(async () => JSON.parse(await readFile(join(packages, 'versions.json'), 'utf8')) as Versions);
}

function unexpected(cause: string): Problem {
  return machineProblem(`Debian's packages are not as expected: ${cause}.`);
}

function kernelPackage(signal?: AbortSignal): TE.TaskEither<Problem, string> {
  return pipe(
    toolText('apt-cache', ['depends', KERNEL_METAPACKAGE], { signal }),
    TE.flatMapNullable(
      (depends) => /Depends: (linux-image-\S+)/.exec(depends)?.[1],
      () => unexpected(`${KERNEL_METAPACKAGE} does not depend on a kernel`),
    ),
  );
}

/** Downloads the packages into the new folder `downloads`, and unpacks them into `tree`. Returns their paths. */
function download(
  kernel: string,
  downloads: string,
  tree: string,
  signal?: AbortSignal,
): TE.TaskEither<Problem, readonly string[]> {
  return pipe(
    inCache(() => mkdir(downloads)),
    TE.flatMap(() => runTool('apt-get', ['download', '-qq', kernel, ...DOWNLOADS], { cwd: downloads, signal })),
    TE.flatMap(() => inCache(() => readdir(downloads))),
    TE.map((names) => names.map((name) => join(downloads, name))),
    TE.tap(TE.traverseSeqArray((deb) => runTool('dpkg-deb', ['-x', deb, tree], { signal }))),
  );
}

function packageVersion(name: string, debs: readonly string[]): TE.TaskEither<Problem, string> {
  return pipe(
    debs.find((deb) => basename(deb).startsWith(`${name}_`)),
    TE.fromNullable(unexpected(`${name} was not downloaded`)),
    TE.flatMap((deb) => toolText('dpkg-deb', ['--field', deb, 'Version'])),
    TE.map((version) => version.trim()),
  );
}

/** The version of the hypervisor, which must also be the version of its symbols. */
function hypervisorVersion(debs: readonly string[]): TE.TaskEither<Problem, string> {
  return pipe(
    TE.Do,
    TE.bind('xen', () => packageVersion(HYPERVISOR, debs)),
    TE.bind('symbols', () => packageVersion(`${HYPERVISOR}-dbg`, debs)),
    TE.flatMap(({ xen, symbols }) =>
      xen === symbols ? TE.right(xen) : TE.left(unexpected(`Xen is ${xen} but its symbols are for ${symbols}`)),
    ),
  );
}

/** With an uncompressed kernel, dom0 and the guests need not run xz under emulation, which is slow. */
function unpackKernel(bzImage: string, signal?: AbortSignal): TE.TaskEither<Problem, Buffer> {
  return pipe(
    inCache(async () => {
      const image = await readFile(bzImage);
      // These are setup_sects and payload_offset of the boot protocol.
      return image.subarray((image.readUInt8(0x1f1) + 1) * 512 + image.readUInt32LE(0x248));
    }),
    TE.filterOrElse(
      (payload) => payload.subarray(0, XZ_MAGIC.length).equals(XZ_MAGIC),
      () => unexpected('the kernel is not compressed with xz'),
    ),
    TE.flatMap((input) => runTool('xz', ['--decompress', '--single-stream'], { input, signal })),
  );
}

async function keepFiles(tree: string, folder: string, versions: Versions, vmlinux: Buffer): Promise<void> {
  await writeFile(join(folder, 'versions.json'), JSON.stringify(versions));
  await writeFile(join(folder, 'xen'), gunzipSync(await readFile(join(tree, 'boot/xen-4.17-amd64.gz'))));
  await writeFile(join(folder, 'vmlinux'), vmlinux);
  for (const name of ['bin', 'lib', 'modules']) await mkdir(join(folder, name));
  for (const [from, to] of KEPT) await rename(join(tree, from), join(folder, to));

  const libraries = join(tree, 'usr/lib/x86_64-linux-gnu');
  for (const name of await readdir(libraries)) {
    if (name.includes('.so')) await rename(join(libraries, name), join(folder, 'lib', name));
  }
}

function keepModules(tree: string, folder: string): TE.TaskEither<Problem, unknown> {
  const root = join(tree, 'lib/modules');
  const keep = (paths: readonly string[], name: string): TE.TaskEither<Problem, void> =>
    pipe(
      paths.find((path) => basename(path) === `${name}.ko`),
      TE.fromNullable(unexpected(`the kernel has no module ${name}`)),
      TE.flatMap((path) => inCache(() => rename(join(root, path), join(folder, 'modules', `${name}.ko`)))),
    );
  const wanted = [...new Set([...DOM0_MODULES, ...GUEST_MODULES])];
  return pipe(
    inCache(() => readdir(root, { recursive: true })),
    TE.flatMap((paths) => TE.sequenceSeqArray(wanted.map((name) => keep(paths, name)))),
  );
}

/** Fills `folder` from Debian's packages, which are unpacked and never installed. */
export function fetchPackages(folder: string, signal?: AbortSignal): TE.TaskEither<Problem, void> {
  const downloads = join(folder, 'downloads');
  const tree = join(downloads, 'tree');
  return pipe(
    TE.Do,
    TE.bind('linux', () => kernelPackage(signal)),
    TE.let('kernel', ({ linux }) => linux.replace('linux-image-', '')),
    TE.bind('debs', ({ linux }) => download(linux, downloads, tree, signal)),
    TE.bind('xen', ({ debs }) => hypervisorVersion(debs)),
    TE.bind('vmlinux', ({ kernel }) => unpackKernel(join(tree, `boot/vmlinuz-${kernel}`), signal)),
    TE.flatMap(({ xen, kernel, vmlinux }) => inCache(() => keepFiles(tree, folder, { xen, kernel }, vmlinux))),
    TE.flatMap(() => keepModules(tree, folder)),
    TE.flatMap(() => inCache(() => rm(downloads, { recursive: true }))),
  );
}
