/** Checks that the software which the recorder needs is installed. */
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../../domain/problem.js';
import { toolText } from './host.js';
import { KNOWN_TO_APT } from './packages.js';

export type PreparationStage = 'run' | 'compile' | 'download' | 'unpack';

/** `needs` is a command, or the absolute path of a file. */
const PREREQUISITES: readonly { stage: PreparationStage; needs: string; debianPackage: string }[] = [
  { stage: 'run', needs: 'qemu-system-x86_64', debianPackage: 'qemu-system-x86' },
  { stage: 'run', needs: 'setpriv', debianPackage: 'util-linux' },
  { stage: 'compile', needs: 'gcc', debianPackage: 'gcc' },
  { stage: 'compile', needs: '/usr/include/stdio.h', debianPackage: 'libc6-dev' },
  { stage: 'download', needs: 'xz', debianPackage: 'xz-utils' },
  { stage: 'unpack', needs: 'dpkg-deb', debianPackage: 'dpkg' },
];

function isPresent(needs: string): boolean {
  if (needs.startsWith('/')) return existsSync(needs);
  return (process.env['PATH'] ?? '').split(delimiter).some((folder) => existsSync(join(folder, needs)));
}

/** The packages that the recorder downloads and that are not in apt's lists. */
function unknownToApt(): TE.TaskEither<Problem, string[]> {
  if (!isPresent('apt-cache')) return TE.right([...KNOWN_TO_APT]);
  return pipe(
    // madison lists only versions that can be downloaded, while `show` would list installed ones too.
    toolText('apt-cache', ['madison', ...KNOWN_TO_APT]),
    TE.map((table) => new Set(table.split('\n').map((row) => row.split('|')[0]?.trim()))),
    TE.map((known) => KNOWN_TO_APT.filter((name) => !known.has(name))),
  );
}

function installAdvice(absent: typeof PREREQUISITES): string {
  const packages = absent.map(({ debianPackage }) => debianPackage).join(' ');
  if (isPresent('apt-cache'))
    return `sudo apt-get update${packages === '' ? '' : ` && sudo apt-get install ${packages}`}`;
  return `install your system's packages that correspond to Debian's ${packages}`;
}

function missingSoftware(absent: typeof PREREQUISITES, unknown: readonly string[], options: string): Problem {
  const hasApt = isPresent('apt-cache');
  const what = absent.map(({ needs }) => needs);
  const remedies = hasApt || absent.length > 0 ? [installAdvice(absent)] : [];
  if (unknown.length > 0) {
    what.push(
      hasApt ? `apt's entry for ${unknown.join(', ')} (from the package lists of Debian 12 or 13)` : "Debian's apt",
    );
    remedies.push(`on a system other than Debian 12 or 13, give ${options}, so that nothing has to be downloaded`);
  }
  return {
    tag: 'missing',
    what: what.length === 1 ? what.join() : `Software for the recorder (${what.join(', ')})`,
    // The command comes last, so that it can be copied.
    remedy: remedies.reverse().join(hasApt ? '. On Debian, run ' : '. Also '),
  };
}

/**
 * Fails with one problem that lists all the missing software and says how to install it. `options` names the options
 * that would replace the downloads.
 */
export function checkPrerequisites(stages: readonly PreparationStage[], options = ''): TE.TaskEither<Problem, void> {
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    return TE.left({ tag: 'missing', what: 'Linux on x86-64', remedy: 'record in a debian:13 container for amd64' });
  }
  return pipe(
    stages.includes('download') ? unknownToApt() : TE.right([]),
    TE.flatMap((unknown) => {
      const absent = PREREQUISITES.filter(({ stage, needs }) => stages.includes(stage) && !isPresent(needs));
      if (absent.length + unknown.length === 0) return TE.right(undefined);
      return TE.left(missingSoftware(absent, unknown, options));
    }),
  );
}
