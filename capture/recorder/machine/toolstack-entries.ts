/** The members of dom0's image that come from its toolstack. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../../domain/problem.js';
import { inCache } from './cache.js';
import { type CpioEntry, fileEntry, folderEntry, linkEntry } from './cpio.js';
import { libraryEntries } from './libraries.js';
import { DAEMON_PROGRAMS, PLUGIN_FOLDER, readToolstack, type Toolstack } from './toolstack.js';

/** The recorder has its own configuration and hotplug scripts, at these paths. */
const ASSET_FOLDERS: Readonly<Record<string, string>> = {
  XEN_CONFIG_DIR: 'etc/xen',
  XEN_SCRIPT_DIR: 'etc/xen/scripts',
};
const ASSET_FILES: Readonly<Record<string, readonly string[]>> = {
  XEN_CONFIG_DIR: ['xl.conf'],
  XEN_SCRIPT_DIR: ['block', 'vif-bridge'],
};

/** Creates the folders that the toolstack was configured with, and links the recorder's files into them. */
export function configuredEntries({ folders }: Toolstack): CpioEntry[] {
  return Object.entries(folders).flatMap(([name, path]) => {
    const usual = ASSET_FOLDERS[name];
    const moved = usual === path ? [] : (ASSET_FILES[name] ?? []);
    return [folderEntry(path), ...moved.map((file) => linkEntry(`${path}/${file}`, `/${usual ?? ''}/${file}`))];
  });
}

/** dom0's init reads these settings. */
function settings({ toolFolder, programs }: Toolstack): string {
  return [
    `export PATH='/${toolFolder.replaceAll("'", "'\\''")}:/bin'`,
    `default_xenstored=${programs.includes(DAEMON_PROGRAMS.ocaml) ? 'ocaml' : 'c'}`,
    '',
  ].join('\n');
}

/** The names by which programs ask for Xen's libraries. dom0 has them all, for the user's own programs. */
function xenLibraries(folder: string, release: string): string[] {
  return readdirSync(join(folder, 'lib')).filter((name) => {
    const version = /^lib(?:xen|xl)\w+\.so\.(.+)$/.exec(name)?.[1];
    return version !== undefined && (version === release || /^\d+$/.test(version));
  });
}

/** `folder` holds the toolstack. A library that it lacks is taken from Debian's `packages`, or else from the host. */
export function toolstackEntries(folder: string, packages: string): TE.TaskEither<Problem, CpioEntry[]> {
  const copies = (from: string, names: readonly string[], to: string): CpioEntry[] =>
    names.map((name) => fileEntry(`${to}/${name}`, readFileSync(join(folder, from, name))));
  const plugins = (): string[] => (existsSync(join(folder, 'plugins')) ? readdirSync(join(folder, 'plugins')) : []);
  return pipe(
    TE.Do,
    TE.bind('toolstack', () => readToolstack(folder)),
    TE.bind('libraries', ({ toolstack }) => inCache(() => xenLibraries(folder, toolstack.release))),
    TE.bind('dependencies', ({ toolstack, libraries }) =>
      libraryEntries(
        [
          ...toolstack.programs.map((name) => join(folder, 'bin', name)),
          ...libraries.map((name) => join(folder, 'lib', name)),
        ],
        [join(folder, 'lib'), join(packages, 'lib')],
      ),
    ),
    TE.flatMap(({ toolstack, libraries, dependencies }) =>
      inCache(() => [
        ...configuredEntries(toolstack),
        ...copies(
          'bin',
          toolstack.programs.filter((name) => name !== 'xenstore'),
          toolstack.toolFolder,
        ),
        ...copies('bin', ['xenstore'], 'bin'),
        ...copies('firmware', readdirSync(join(folder, 'firmware')), toolstack.firmwareFolder),
        ...copies('plugins', plugins(), join(toolstack.toolFolder, '..', PLUGIN_FOLDER)),
        ...copies('lib', libraries, 'lib'),
        ...dependencies,
        fileEntry('etc/toolstack.sh', settings(toolstack)),
      ]),
    ),
  );
}
