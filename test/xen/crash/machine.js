// Crashes a real Xen into a crash kernel, as `crashkernel=` lets a production host do, and keeps its dump.
import { Buffer } from 'node:buffer';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { built, inProject } from '../../bench/built.js';
import { buildPrograms } from '../programs/build.js';
import { writeVmcore } from './vmcore.js';

const { prepareAddition } = await built('capture/recorder/machine/additions.js');
const { fileEntry, folderEntry, packCpio } = await built('capture/recorder/machine/cpio.js');
const { HIGH_RAM_START_MIB, LOW_RAM_MIB } = await built('capture/recorder/machine/memory-size.js');
const { QEMU } = await built('capture/recorder/machine/programs.js');
const { runMachine } = await built('capture/recorder/machine/run.js');
const { orThrow } = await built('domain/problem.js');

const KEXEC = { name: 'kexec', packages: ['kexec-tools'], programs: ['sbin/kexec'], files: [] };
const TIMEOUT_MS = 12 * 60_000;
const MIB = 2 ** 20;

/** An emulated machine needs a minute to copy its memory. So it sends only the headers, and the rest is read from its RAM. */
const CRASH_INIT = `#!/busybox sh
/busybox mount -t proc proc /proc
/busybox mount -t devtmpfs dev /dev
{ /busybox head -c 32768 /proc/vmcore | /busybox base64; /busybox stty 115200 </dev/ttyS1; } >/dev/ttyS1
/busybox reboot -f
`;

/** This QEMU keeps its RAM in a file, and has a second serial port. */
const WRAPPER = String.raw`#!/bin/bash
PATH=${'$'}{PATH#*:} here=${'$'}{0%/*}
exec ${QEMU} "${'$'}{@/#memory-backend-memfd,/memory-backend-file,mem-path=$here/ram,}" -serial "file:$here/head.txt"
`;

const offsetInRam = (address) =>
  address < HIGH_RAM_START_MIB * MIB ? address : address - (HIGH_RAM_START_MIB - LOW_RAM_MIB) * MIB;

/** Runs test/xen/scenarios/NAME.sh, which ends in `crash`. Gives the path of the dump and what the scenario printed. */
export async function crashXen(lab, folder, name, { xenArgs = '', ...choices } = {}) {
  mkdirSync(folder, { recursive: true });
  const own = (file) => join(folder, file);
  const kexec = orThrow(await prepareAddition(KEXEC, lab.debianLibraryDir, console.error)());
  const busybox = fileEntry('busybox', readFileSync(join(dirname(lab.bzImage), 'bin/busybox')));
  const initrd = packCpio([folderEntry('proc'), folderEntry('dev'), busybox, fileEntry('init', CRASH_INIT)]);
  writeFileSync(own('crash.cpio'), initrd);
  writeFileSync(own(QEMU), WRAPPER, { mode: 0o755 });
  const { bare, gnt, narrow } = buildPrograms(lab, own('programs'));
  const scripts = ['common.sh', 'crash-kernel.sh'].map((file) => inProject(`test/xen/scenarios/${file}`));
  let output = '';
  const keep = (chunk) => (output += chunk);
  const path = process.env.PATH;
  process.env.PATH = folder + delimiter + path;
  const running = runMachine(
    { ...lab, additions: [readFileSync(kexec)] },
    {
      ...{ scenario: inProject(`test/xen/scenarios/${name}.sh`), saveTo: null, timeoutMs: TIMEOUT_MS },
      ...{ files: [bare, gnt, narrow, lab.bzImage, own('crash.cpio'), ...scripts], ...choices },
      ...{ xenArgs: `crashkernel=256M@64M bootscrub=off ${xenArgs}`, probeArguments: null },
      ...{ onProbeData: () => undefined, onOutput: keep, onErrorOutput: keep },
    },
  );
  process.env.PATH = path;
  const ending = await running;
  const head = Buffer.from(readFileSync(own('head.txt'), 'latin1'), 'base64');
  if (head.length === 0) throw new Error(`No crash kernel ran: ${JSON.stringify(ending, null, 1)}\n${output}`);
  writeVmcore(own('vmcore'), head, own('ram'), offsetInRam);
  rmSync(own('ram'));
  return { dump: own('vmcore'), output };
}
