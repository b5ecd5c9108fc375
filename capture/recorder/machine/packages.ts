import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { fail } from '../../../domain/problem.js';
import { cachePart, type Part } from './cache.js';
import { runTool } from './host.js';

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

/** What is kept as it is: its place in the packages, and its place in the cache. */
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
  /** As `uname -r` gives it. */
  readonly kernel: string;
}

/** Holds xen, xen-syms, vmlinux, versions.json, bin/, lib/, include/ and modules/. */
export function packagesPart(): Part {
  return cachePart('packages', [JSON.stringify([DOWNLOADS, KEPT, DOM0_MODULES, GUEST_MODULES])]);
}

export async function readVersions(packages: string): Promise<Versions> {
  return JSON.parse(await readFile(join(packages, 'versions.json'), 'utf8')) as Versions;
}

function unexpected(cause: string): never {
  return fail({ tag: 'machine', cause: `Debian's packages are not as expected: ${cause}.`, console: [] });
}

async function kernelPackage(signal?: AbortSignal): Promise<string> {
  const depends = (await runTool('apt-cache', ['depends', KERNEL_METAPACKAGE], { signal })).toString();
  return /Depends: (linux-image-\S+)/.exec(depends)?.[1] ?? unexpected(`${KERNEL_METAPACKAGE} names no kernel`);
}

async function versionOf(name: string, downloads: string): Promise<string> {
  const deb = (await readdir(downloads)).find((file) => file.startsWith(`${name}_`)) ?? unexpected(`no ${name}`);
  return (await runTool('dpkg-deb', ['--field', join(downloads, deb), 'Version'])).toString().trim();
}

/** An uncompressed kernel spares dom0 and every guest an emulated run of xz. */
async function unpackKernel(bzImage: string, signal?: AbortSignal): Promise<Buffer> {
  const image = await readFile(bzImage);
  // The boot protocol's setup_sects and payload_offset.
  const payload = image.subarray((image.readUInt8(0x1f1) + 1) * 512 + image.readUInt32LE(0x248));
  if (!payload.subarray(0, XZ_MAGIC.length).equals(XZ_MAGIC)) unexpected('the kernel is not compressed with xz');
  return runTool('xz', ['--decompress', '--single-stream'], { input: payload, signal });
}

async function keepFiles(tree: string, folder: string): Promise<void> {
  for (const name of ['bin', 'lib', 'modules']) await mkdir(join(folder, name));
  for (const [from, to] of KEPT) await rename(join(tree, from), join(folder, to));

  const libraries = join(tree, 'usr/lib/x86_64-linux-gnu');
  for (const name of await readdir(libraries)) {
    if (name.includes('.so')) await rename(join(libraries, name), join(folder, 'lib', name));
  }
  const modules = await readdir(join(tree, 'lib/modules'), { recursive: true });
  for (const name of new Set([...DOM0_MODULES, ...GUEST_MODULES])) {
    const path = modules.find((file) => basename(file) === `${name}.ko`) ?? unexpected(`no module ${name}`);
    await rename(join(tree, 'lib/modules', path), join(folder, 'modules', `${name}.ko`));
  }
}

/** Fills `folder` from Debian's packages, which are unpacked and never installed. */
export async function fetchPackages(folder: string, signal?: AbortSignal): Promise<void> {
  const downloads = join(folder, 'downloads');
  const tree = join(downloads, 'tree');
  await mkdir(downloads);
  const kernel = await kernelPackage(signal);
  await runTool('apt-get', ['download', '-qq', kernel, ...DOWNLOADS], { cwd: downloads, signal });
  for (const deb of await readdir(downloads)) await runTool('dpkg-deb', ['-x', join(downloads, deb), tree], { signal });

  const versions: Versions = {
    xen: await versionOf(HYPERVISOR, downloads),
    kernel: kernel.replace('linux-image-', ''),
  };
  const symbols = await versionOf(`${HYPERVISOR}-dbg`, downloads);
  if (symbols !== versions.xen) unexpected(`Xen is ${versions.xen} but its symbols are for ${symbols}`);

  await writeFile(join(folder, 'versions.json'), JSON.stringify(versions));
  await writeFile(join(folder, 'xen'), gunzipSync(await readFile(join(tree, 'boot/xen-4.17-amd64.gz'))));
  await writeFile(join(folder, 'vmlinux'), await unpackKernel(join(tree, `boot/vmlinuz-${versions.kernel}`), signal));
  await keepFiles(tree, folder);
  await rm(downloads, { recursive: true });
}
