/** Checks that the software which the recorder needs is installed. */
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../../domain/problem.js';
import { toolText } from './host.js';
import { DOWNLOADS, KERNEL_METAPACKAGE } from './packages.js';

export type PreparationStage = 'run' | 'compile' | 'download';

/** `needs` is a command, or the absolute path of a file. */
const PREREQUISITES: readonly { stage: PreparationStage; needs: string; debianPackage: string }[] = [
  { stage: 'run', needs: 'qemu-system-x86_64', debianPackage: 'qemu-system-x86' },
  { stage: 'run', needs: 'setpriv', debianPackage: 'util-linux' },
  { stage: 'compile', needs: 'gcc', debianPackage: 'gcc' },
  { stage: 'compile', needs: '/usr/include/stdio.h', debianPackage: 'libc6-dev' },
  { stage: 'download', needs: 'xz', debianPackage: 'xz-utils' },
];

function isPresent(needs: string): boolean {
  if (needs.startsWith('/')) return existsSync(needs);
  return (process.env['PATH'] ?? '').split(delimiter).some((folder) => existsSync(join(folder, needs)));
}

/** The packages that the recorder downloads and that are not in apt's lists. */
function unknownToApt(): TE.TaskEither<Problem, string[]> {
  if (process.arch !== 'x64' || !isPresent('apt-cache')) {
    return TE.left({ tag: 'missing', what: 'Debian 12 on amd64', remedy: 'record in a debian:12 container for amd64' });
  }
  const wanted = [...DOWNLOADS, KERNEL_METAPACKAGE];
  return pipe(
    // madison lists only versions that can be downloaded, while `show` would list installed ones too.
    toolText('apt-cache', ['madison', ...wanted]),
    TE.map((table) => new Set(table.split('\n').map((row) => row.split('|')[0]?.trim()))),
    TE.map((known) => wanted.filter((name) => !known.has(name))),
  );
}

function missingSoftware(absent: typeof PREREQUISITES, unknown: readonly string[]): Problem {
  const what = absent.map(({ needs }) => needs);
  if (unknown.length > 0) what.push(`apt's entry for ${unknown[0]} (from the package lists of Debian 12)`);
  const install = absent.map(({ debianPackage }) => debianPackage).join(' ');
  return {
    tag: 'missing',
    what: what.length === 1 ? what.join() : `Software for the recorder (${what.join(', ')})`,
    remedy: `sudo apt-get update${install === '' ? '' : ` && sudo apt-get install ${install}`}`,
  };
}

/** Fails with one problem that lists all the missing software and gives one command to install it. */
export function checkPrerequisites(stages: readonly PreparationStage[]): TE.TaskEither<Problem, void> {
  return pipe(
    stages.includes('download') ? unknownToApt() : TE.right([]),
    TE.flatMap((unknown) => {
      const absent = PREREQUISITES.filter(({ stage, needs }) => stages.includes(stage) && !isPresent(needs));
      return absent.length + unknown.length === 0 ? TE.right(undefined) : TE.left(missingSoftware(absent, unknown));
    }),
  );
}
