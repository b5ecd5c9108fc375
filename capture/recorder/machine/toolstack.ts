/** Finds Xen's toolstack in a tree of installed files, whatever its prefix, and copies what dom0 needs of it. */
import { copyFileSync, existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import type { TaskEither } from 'fp-ts/lib/TaskEither.js';
import { fail, type Problem } from '../../../domain/problem.js';
import { badFile } from './boot-files.js';
import { inCache } from './cache.js';

/** This is part of the cache keys. Raise it when a change to this file changes what is kept. */
export const TOOLSTACK_VERSION = 1;

export const DAEMON_PROGRAMS = { ocaml: 'oxenstored', c: 'xenstored' } as const;

const REQUIRED = ['xl', 'libxl-save-helper', 'xen-init-dom0', 'xenconsoled', 'xenstore'];
const OPTIONAL = [
  ...Object.values(DAEMON_PROGRAMS),
  ...['xenstore-control', 'xenconsole', 'xentrace', 'xen-diag', 'xen-mfndump'],
];
const FIRMWARE = ['hvmloader'];

/** From Xen 4.20, oxenstored loads a plugin from this folder, which lies beside that of libxl's helpers. */
export const PLUGIN_FOLDER = 'ocaml/xsd_glue/xenctrl_plugin';

const LIBRARY = /^lib.+\.so(\.\d+)*$/;
/** dom0 always has the host's C library. */
const C_LIBRARY = /^lib(c|m|dl|rt|pthread|resolv|util)\.so/;
const DESCRIPTION = 'toolstack.json';

/** A toolstack's folder in the cache holds this description, bin/, lib/, firmware/ and perhaps plugins/. */
export interface Toolstack {
  /** Such as "4.17". */
  readonly release: string;
  /** The files in bin/. */
  readonly programs: readonly string[];
  /** Where libxl looks for its helpers. Like the paths below, it is relative to the root of dom0. */
  readonly toolFolder: string;
  readonly firmwareFolder: string;
  /** The folders that `configure` chose, as hotplugpath.sh names them: XEN_RUN_DIR and others. */
  readonly folders: Readonly<Record<string, string>>;
}

/** The paths of all files and links under a folder. */
export function filesUnder(tree: string): string[] {
  return readdirSync(tree, { withFileTypes: true })
    .flatMap((entry) => (entry.isDirectory() ? filesUnder(join(tree, entry.name)) : [join(tree, entry.name)]))
    .sort();
}

/** Debian has links and shell scripts with the names of the programs, which choose among the installed releases. */
function programsNamed(files: readonly string[], name: string): string[] {
  return files.filter(
    (file) => basename(file) === name && lstatSync(file).isFile() && readFileSync(file, 'latin1').startsWith('\x7fELF'),
  );
}

/** A tree may also hold the libraries of earlier builds, so the release is that of the library which xl needs. */
function releaseIn(files: readonly string[], refuse: (cause: string) => never): string {
  const needed = programsNamed(files, 'xl').flatMap(
    (xl) => /\0libxenlight\.so\.(\d+\.\d+)/.exec(readFileSync(xl, 'latin1'))?.[1] ?? [],
  );
  const [release, ...others] = new Set(needed);
  if (others.length > 0) refuse(`it has the toolstacks of Xen ${[release, ...others].join(' and ')}. Give only one`);
  return (
    release ?? refuse('it has no xl. Give the folder that "make dist-tools" fills, or all the packages of the tools')
  );
}

function configuredFolders(files: readonly string[]): Record<string, string> {
  const script = files.find((file) => basename(file) === 'hotplugpath.sh');
  const settings = (script === undefined ? '' : readFileSync(script, 'utf8')).matchAll(/^(XEN_\w+)="\/+(.+)"$/gm);
  return Object.fromEntries([...settings].map(([, name = '', path = '']) => [name, relative('/', `/${path}`)]));
}

function copyInto(folder: string, files: readonly string[]): void {
  mkdirSync(folder, { recursive: true });
  for (const file of files) copyFileSync(file, join(folder, basename(file)));
}

/** Copies the toolstack from `tree` into `folder`. If it is not complete, this throws a problem that names `source`. */
export function keepToolstack(tree: string, folder: string, source: string): void {
  const refuse = (cause: string): never => fail(badFile(source, cause));
  const files = filesUnder(tree).filter((file) => existsSync(file));
  const release = releaseIn(files, refuse);

  const library = `libxenlight.so.${release}`;
  const libxl = files.find((file) => basename(file) === library) ?? refuse(`it has no ${library}, which its xl needs`);
  const helper = /\0(\/[ -~]+)\/libxl-save-helper\0/.exec(readFileSync(libxl, 'latin1'))?.[1];
  const toolFolder = relative('/', helper ?? refuse(`its ${library} does not name the folder of its helpers`));

  const found = [...REQUIRED, ...OPTIONAL].flatMap((name) => {
    const candidates = programsNamed(files, name);
    return candidates.find((file) => dirname(file).endsWith(toolFolder)) ?? candidates[0] ?? [];
  });
  const programs = found.map((file) => basename(file));
  const absent = REQUIRED.filter((name) => !programs.includes(name));
  if (!Object.values(DAEMON_PROGRAMS).some((name) => programs.includes(name))) absent.push('a XenStore daemon');
  if (absent.length > 0) refuse(`this toolstack lacks ${absent.join(', ')}`);

  const named = (wanted: (name: string) => boolean): string[] => files.filter((file) => wanted(basename(file)));
  const libraries = named((name) => LIBRARY.test(name) && !C_LIBRARY.test(name));
  const firmware = named((name) => FIRMWARE.includes(name));
  copyInto(join(folder, 'bin'), found);
  copyInto(join(folder, 'lib'), libraries);
  // Without its development package, a toolstack does not have this name.
  copyFileSync(libxl, join(folder, 'lib/libxenlight.so'));
  copyInto(join(folder, 'firmware'), firmware);
  const plugins = files.filter((file) => dirname(file).endsWith(PLUGIN_FOLDER));
  if (plugins.length > 0) copyInto(join(folder, 'plugins'), plugins);
  const firmwareFolder = join(dirname(toolFolder), 'boot');
  const toolstack: Toolstack = { release, programs, toolFolder, firmwareFolder, folders: configuredFolders(files) };
  writeFileSync(join(folder, DESCRIPTION), JSON.stringify(toolstack));
}

export function readToolstack(folder: string): TaskEither<Problem, Toolstack> {
  return inCache(() => JSON.parse(readFileSync(join(folder, DESCRIPTION), 'utf8')) as Toolstack);
}
