import { readdirSync, readFileSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fail } from '../../../domain/problem.js';
import { cachePart, type Part } from './cache.js';
import { type CpioEntry, fileEntry, folderEntry, linkEntry, packCpio } from './cpio.js';
import { runTool } from './host.js';
import { DOM0_MODULES, DOM0_TOOLS, GUEST_MODULES, readVersions, TOOL_FOLDER } from './packages.js';

const ASSETS = fileURLToPath(new URL('assets', import.meta.url));

/** Part of the cache key, for changes to the code of this file. */
const LAYOUT_VERSION = 2;

const XENSTORE_VERBS = ['chmod', 'exists', 'list', 'ls', 'read', 'rm', 'watch', 'write'];
const COMMON_FOLDERS = ['dev', 'proc', 'sys', 'tmp', 'run', 'mnt'];
const DOM0_FOLDERS = [
  ...['var/lock', 'var/log/xen/console'],
  ...['var/lib/xen/dump', 'var/lib/xenstored', 'var/run/xen', 'var/run/xenstored'],
];
const DOM0_LIBRARIES = /\.so\.(\d+|4\.17)$/;
const GUEST_LIBRARIES = /^libxen(store|gnttab|evtchn)\.so\.\d+$/;

/** The files under a folder of the assets. Packaging can drop modes, so all are executable. */
function assetEntries(folder: string): CpioEntry[] {
  const root = join(ASSETS, folder);
  return readdirSync(root, { recursive: true, encoding: 'utf8' })
    .filter((path) => statSync(join(root, path)).isFile())
    .sort()
    .map((path) => fileEntry(path, readFileSync(join(root, path))));
}

/** Holds dom0.cpio. That lacks the guest's kernel, which is large and which the packages already hold. */
export function imagesPart(packages: Part): Part {
  const layout = JSON.stringify([LAYOUT_VERSION, XENSTORE_VERBS, COMMON_FOLDERS, DOM0_FOLDERS]);
  const assets = assetEntries('.').flatMap(({ path, data }) => [path, data]);
  return cachePart('images', [basename(packages.folder), layout, ...assets]);
}

function copy(from: string, path: string): CpioEntry {
  return fileEntry(path, readFileSync(from));
}

/**
 * The shared libraries that the binaries need. The C library is the host's, since that is what the user's own programs
 * are linked against.
 */
async function libraryEntries(packages: string, binaries: readonly string[]): Promise<CpioEntry[]> {
  const options = { cwd: packages, env: { LD_LIBRARY_PATH: 'lib' } };
  const listing = (await runTool('ldd', binaries, options)).toString();
  const absent = /(\S+) => not found/.exec(listing)?.[1];
  if (absent !== undefined) fail({ tag: 'missing', what: absent, remedy: 'install the Debian package that has it' });

  // glibc opens this one itself when a thread is cancelled, as libxenstore's is, so ldd does not list it.
  const unwinder = (await runTool('gcc', ['-print-file-name=libgcc_s.so.1'])).toString().trim();
  const paths = new Set(listing.match(/(?<=\s)\S*\/\S+(?= \(0x)/g)).add(unwinder);
  return [...paths].map((path) =>
    copy(
      path.startsWith('/') ? path : join(packages, path),
      path.startsWith('/lib64/') ? path.slice(1) : `lib/${basename(path)}`,
    ),
  );
}

async function moduleEntries(packages: string, modules: readonly string[]): Promise<CpioEntry[]> {
  const folder = `lib/modules/${(await readVersions(packages)).kernel}`;
  return [
    ...modules.map((name) => copy(join(packages, 'modules', `${name}.ko`), `${folder}/${name}.ko`)),
    fileEntry(`${folder}/modules.dep`, modules.map((name) => `${name}.ko:\n`).join('')),
    fileEntry('etc/modules', `${modules.join(' ')}\n`),
  ];
}

/** What dom0 and the guest share: busybox, the XenStore client, and the given tools, libraries and modules. */
async function systemEntries(
  packages: string,
  wanted: { tools: readonly string[]; libraries: RegExp; modules: readonly string[] },
): Promise<CpioEntry[]> {
  const applets = (await runTool(join(packages, 'bin/busybox'), ['--list'])).toString().trim().split('\n');
  const libraries = readdirSync(join(packages, 'lib'))
    .filter((name) => wanted.libraries.test(name))
    .map((name) => `lib/${name}`);
  return [
    ...COMMON_FOLDERS.map(folderEntry),
    ...applets.filter((name) => name !== 'busybox').map((name) => linkEntry(`bin/${name}`, 'busybox')),
    ...XENSTORE_VERBS.map((verb) => linkEntry(`bin/xenstore-${verb}`, 'xenstore')),
    ...['bin/busybox', 'bin/xenstore', ...libraries].map((path) => copy(join(packages, path), path)),
    ...wanted.tools.map((name) => copy(join(packages, 'bin', name), `${TOOL_FOLDER}/${name}`)),
    ...(await libraryEntries(packages, ['bin/xenstore', ...wanted.tools.map((name) => `bin/${name}`), ...libraries])),
    ...(await moduleEntries(packages, wanted.modules)),
    copy(join(ASSETS, 'boot.sh'), 'etc/boot.sh'),
  ];
}

export async function buildImages(packages: string, folder: string): Promise<void> {
  const guest = packCpio([
    ...(await systemEntries(packages, { tools: [], libraries: GUEST_LIBRARIES, modules: GUEST_MODULES })),
    ...assetEntries('guest'),
  ]);
  const dom0 = packCpio([
    ...(await systemEntries(packages, { tools: DOM0_TOOLS, libraries: DOM0_LIBRARIES, modules: DOM0_MODULES })),
    ...DOM0_FOLDERS.map(folderEntry),
    ...assetEntries('dom0'),
    fileEntry('guest/initrd', guest, 0o644),
  ]);
  await writeFile(join(folder, 'dom0.cpio'), dom0);
}
