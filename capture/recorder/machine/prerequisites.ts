import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fail } from '../../../domain/problem.js';
import { runTool } from './host.js';
import { DOWNLOADS, KERNEL_METAPACKAGE } from './packages.js';

export type Stage = 'run' | 'compile' | 'download';

/** `needs` is a command, or the absolute path of a file. */
const PREREQUISITES: readonly { stage: Stage; needs: string; debianPackage: string }[] = [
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

async function unknownToApt(): Promise<string[]> {
  const wanted = [...DOWNLOADS, KERNEL_METAPACKAGE];
  // madison lists only versions that can be downloaded, where `show` would count installed ones too.
  const rows = (await runTool('apt-cache', ['madison', ...wanted])).toString().split('\n');
  const known = new Set(rows.map((row) => row.split('|')[0]?.trim()));
  return wanted.filter((name) => !known.has(name));
}

/** Fails with everything that the stages lack, and one command that installs it. */
export async function checkPrerequisites(stages: readonly Stage[]): Promise<void> {
  const downloads = stages.includes('download');
  if (downloads && (process.arch !== 'x64' || !isPresent('apt-cache'))) {
    fail({ tag: 'missing', what: 'Debian 12 on amd64', remedy: 'record in a debian:12 container for amd64' });
  }
  const absent = PREREQUISITES.filter(({ stage, needs }) => stages.includes(stage) && !isPresent(needs));
  const unknown = downloads ? await unknownToApt() : [];
  if (absent.length === 0 && unknown.length === 0) return;

  const what = absent.map(({ needs }) => needs);
  if (unknown.length > 0) what.push(`apt's entry for ${unknown[0]} (from the package lists of Debian 12)`);
  const install = absent.map(({ debianPackage }) => debianPackage).join(' ');
  fail({
    tag: 'missing',
    what: what.length === 1 ? what.join() : `Software for the recorder (${what.join(', ')})`,
    remedy: `sudo apt-get update${install === '' ? '' : ` && sudo apt-get install ${install}`}`,
  });
}
