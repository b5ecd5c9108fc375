/** Builds the initramfs of dom0, which has the guest's initramfs inside it. */
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../../domain/problem.js';
import { cachePart, inCache, type CachePart } from './cache.js';
import { type CpioEntry, fileEntry, folderEntry, linkEntry, packCpio } from './cpio.js';
import { toolText } from './host.js';
import { DOM0_MODULES, GUEST_MODULES } from './kernel.js';
import { libraryEntries } from './libraries.js';
import { readVersions } from './packages.js';
import { toolstackEntries } from './toolstack-entries.js';

const ASSETS = fileURLToPath(new URL('assets', import.meta.url));

/** This is part of the cache key. Raise it when a change to this file or to toolstack-entries.ts changes the images. */
const LAYOUT_VERSION = 3;

const XENSTORE_VERBS = ['chmod', 'exists', 'list', 'ls', 'read', 'rm', 'watch', 'write'];
const COMMON_FOLDERS = ['dev', 'proc', 'sys', 'tmp', 'run', 'mnt'];
const DOM0_FOLDERS = [
  ...['var/lock', 'var/log/xen/console'],
  ...['var/lib/xen/dump', 'var/lib/xenstored', 'var/run/xen', 'var/run/xenstored'],
];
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
export function imagesPart(packages: CachePart, toolstack: CachePart): CachePart {
  const layout = JSON.stringify([LAYOUT_VERSION, XENSTORE_VERBS, COMMON_FOLDERS, DOM0_FOLDERS]);
  const assets = assetEntries('.').flatMap(({ path, data }) => [path, data]);
  return cachePart('images', [basename(packages.folder), basename(toolstack.folder), layout, ...assets]);
}

function copy(from: string, path: string): CpioEntry {
  return fileEntry(path, readFileSync(from));
}

/** The guest always has Debian's XenStore client and libraries, whose interfaces are the same in every release. */
function guestToolEntries(packages: string): TE.TaskEither<Problem, CpioEntry[]> {
  return pipe(
    inCache(() => readdirSync(join(packages, 'lib')).filter((name) => GUEST_LIBRARIES.test(name))),
    TE.map((libraries) => ['bin/xenstore', ...libraries.map((name) => `lib/${name}`)]),
    TE.bindTo('paths'),
    TE.bind('dependencies', ({ paths }) =>
      libraryEntries(
        paths.map((path) => join(packages, path)),
        [join(packages, 'lib')],
      ),
    ),
    TE.flatMap(({ paths, dependencies }) =>
      inCache(() => [...paths.map((path) => copy(join(packages, path), path)), ...dependencies]),
    ),
  );
}

/** The modules that are built into the kernel have no file, and are left out. */
function moduleEntries(packages: string, kernel: string, wanted: readonly string[]): CpioEntry[] {
  const modules = wanted.filter((name) => existsSync(join(packages, 'modules', `${name}.ko`)));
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
  readonly modules: readonly string[];
}

const GUEST: ImageContents = {
  assets: 'guest',
  folders: [],
  modules: GUEST_MODULES,
};
const DOM0: ImageContents = {
  assets: 'dom0',
  folders: DOM0_FOLDERS,
  modules: DOM0_MODULES,
};

/** Every image has busybox and the names of the XenStore client, in addition to `wanted`. */
function imageEntries(packages: string, wanted: ImageContents): TE.TaskEither<Problem, CpioEntry[]> {
  return pipe(
    TE.Do,
    TE.bind('applets', () => toolText(join(packages, 'bin/busybox'), ['--list'])),
    TE.bind('versions', () => readVersions(packages)),
    TE.flatMap(({ applets, versions }) =>
      inCache(() => [
        ...COMMON_FOLDERS.map(folderEntry),
        ...applets
          .trim()
          .split('\n')
          .filter((name) => name !== 'busybox')
          .map((name) => linkEntry(`bin/${name}`, 'busybox')),
        ...XENSTORE_VERBS.map((verb) => linkEntry(`bin/xenstore-${verb}`, 'xenstore')),
        copy(join(packages, 'bin/busybox'), 'bin/busybox'),
        ...moduleEntries(packages, versions.kernel, wanted.modules),
        copy(join(ASSETS, 'boot.sh'), 'etc/boot.sh'),
        ...wanted.folders.map(folderEntry),
        ...assetEntries(wanted.assets),
      ]),
    ),
  );
}

function allOf(parts: readonly TE.TaskEither<Problem, CpioEntry[]>[]): TE.TaskEither<Problem, CpioEntry[]> {
  return TE.map((lists: readonly CpioEntry[][]) => lists.flat())(TE.sequenceSeqArray(parts));
}

/** `toolstack` is the folder of dom0's toolstack, which may be that of the `packages`. */
export function buildImages(packages: string, toolstack: string, folder: string): TE.TaskEither<Problem, void> {
  return pipe(
    TE.Do,
    TE.bind('guest', () => allOf([imageEntries(packages, GUEST), guestToolEntries(packages)])),
    TE.bind('dom0', () => allOf([toolstackEntries(toolstack, packages), imageEntries(packages, DOM0)])),
    TE.map(({ guest, dom0 }) => packCpio([...dom0, fileEntry('guest/initrd', packCpio(guest), 0o644)])),
    TE.flatMap((image) => inCache(() => writeFile(join(folder, 'dom0.cpio'), image))),
  );
}
