/** Builds the initramfs of dom0, which has the guest's initramfs inside it. */
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../../domain/problem.js';
import { cachePart, inCache, type CachePart } from './cache.js';
import { type CpioEntry, fileEntry, folderEntry, linkEntry, packCpio } from './cpio.js';
import { toolText } from './host.js';
import { DOM0_MODULES, DOM0_TOOLS, GUEST_MODULES, readVersions, TOOL_FOLDER } from './packages.js';

const ASSETS = fileURLToPath(new URL('assets', import.meta.url));

/** This is part of the cache key. Raise it when a change to this file changes the images. */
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

/** This part holds dom0.cpio. The guest's kernel is left out, because it is large and the packages already hold it. */
export function imagesPart(packages: CachePart): CachePart {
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
function libraryEntries(packages: string, binaries: readonly string[]): TE.TaskEither<Problem, CpioEntry[]> {
  const entryOf = (path: string): CpioEntry =>
    copy(
      path.startsWith('/') ? path : join(packages, path),
      path.startsWith('/lib64/') ? path.slice(1) : `lib/${basename(path)}`,
    );
  return pipe(
    toolText('ldd', binaries, { cwd: packages, env: { LD_LIBRARY_PATH: 'lib' } }),
    TE.flatMap((listing): TE.TaskEither<Problem, string[]> => {
      const absent = /(\S+) => not found/.exec(listing)?.[1];
      if (absent === undefined) return TE.right(listing.match(/(?<=\s)\S*\/\S+(?= \(0x)/g) ?? []);
      return TE.left({ tag: 'missing', what: absent, remedy: 'install the Debian package that has it' });
    }),
    TE.bindTo('listed'),
    // ldd does not list this library. glibc opens it when a thread is cancelled, which libxenstore does.
    TE.bind('unwinder', () => toolText('gcc', ['-print-file-name=libgcc_s.so.1'])),
    TE.flatMap(({ listed, unwinder }) => inCache(() => [...new Set([...listed, unwinder.trim()])].map(entryOf))),
  );
}

function moduleEntries(packages: string, kernel: string, modules: readonly string[]): CpioEntry[] {
  const folder = `lib/modules/${kernel}`;
  return [
    ...modules.map((name) => copy(join(packages, 'modules', `${name}.ko`), `${folder}/${name}.ko`)),
    fileEntry(`${folder}/modules.dep`, modules.map((name) => `${name}.ko:\n`).join('')),
    fileEntry('etc/modules', `${modules.join(' ')}\n`),
  ];
}

interface ImageContents {
  /** The folder of the assets that holds this image's own files. */
  readonly assets: string;
  readonly folders: readonly string[];
  readonly tools: readonly string[];
  readonly libraries: RegExp;
  readonly modules: readonly string[];
}

const GUEST: ImageContents = {
  assets: 'guest',
  folders: [],
  tools: [],
  libraries: GUEST_LIBRARIES,
  modules: GUEST_MODULES,
};
const DOM0: ImageContents = {
  assets: 'dom0',
  folders: DOM0_FOLDERS,
  tools: DOM0_TOOLS,
  libraries: DOM0_LIBRARIES,
  modules: DOM0_MODULES,
};

/** Every image has busybox and the XenStore client, in addition to `wanted`. */
function imageEntries(packages: string, wanted: ImageContents): TE.TaskEither<Problem, CpioEntry[]> {
  const tools = wanted.tools.map((name) => `bin/${name}`);
  const listLibraries = (): string[] =>
    readdirSync(join(packages, 'lib'))
      .filter((name) => wanted.libraries.test(name))
      .map((name) => `lib/${name}`);
  return pipe(
    TE.Do,
    TE.bind('applets', () => toolText(join(packages, 'bin/busybox'), ['--list'])),
    TE.bind('libraries', () => inCache(listLibraries)),
    TE.bind('dependencies', ({ libraries }) => libraryEntries(packages, ['bin/xenstore', ...tools, ...libraries])),
    TE.bind('versions', () => readVersions(packages)),
    TE.flatMap(({ applets, libraries, dependencies, versions }) =>
      inCache(() => [
        ...COMMON_FOLDERS.map(folderEntry),
        ...applets
          .trim()
          .split('\n')
          .filter((name) => name !== 'busybox')
          .map((name) => linkEntry(`bin/${name}`, 'busybox')),
        ...XENSTORE_VERBS.map((verb) => linkEntry(`bin/xenstore-${verb}`, 'xenstore')),
        ...['bin/busybox', 'bin/xenstore', ...libraries].map((path) => copy(join(packages, path), path)),
        ...wanted.tools.map((name) => copy(join(packages, 'bin', name), `${TOOL_FOLDER}/${name}`)),
        ...dependencies,
        ...moduleEntries(packages, versions.kernel, wanted.modules),
        copy(join(ASSETS, 'boot.sh'), 'etc/boot.sh'),
        ...wanted.folders.map(folderEntry),
        ...assetEntries(wanted.assets),
      ]),
    ),
  );
}

export function buildImages(packages: string, folder: string): TE.TaskEither<Problem, void> {
  return pipe(
    TE.Do,
    TE.bind('guest', () => imageEntries(packages, GUEST)),
    TE.bind('dom0', () => imageEntries(packages, DOM0)),
    TE.map(({ guest, dom0 }) => packCpio([...dom0, fileEntry('guest/initrd', packCpio(guest), 0o644)])),
    TE.flatMap((image) => inCache(() => writeFile(join(folder, 'dom0.cpio'), image))),
  );
}
