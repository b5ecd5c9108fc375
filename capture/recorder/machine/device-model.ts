/** The device model that HVM guests need in dom0. It is large, so dom0 gets it only if the scenario seems to use it. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../../domain/problem.js';
import { prepareAddition, type Addition } from './additions.js';
import { inCache } from './cache.js';
import { type CpioEntry, fileEntry, packCpio } from './cpio.js';
import { scenarioEntries, type ScenarioInputs } from './initrd.js';
import type { Lab } from './lab.js';

const SCRIPT = fileURLToPath(new URL('assets/device-model.sh', import.meta.url));
const PROGRAM = 'usr/libexec/xen-qemu-system-i386';
const BIOS = 'usr/share/seabios/bios-256k.bin';
const QEMU_DATA = [
  'keymaps',
  'kvmvapic.bin',
  'linuxboot.bin',
  'linuxboot_dma.bin',
  'multiboot.bin',
  'multiboot_dma.bin',
];

const DEVICE_MODEL: Addition = {
  name: 'the device model for HVM guests',
  packages: ['qemu-system-xen', 'qemu-system-data', 'seabios', 'ipxe-qemu'],
  programs: [PROGRAM],
  files: ['usr/share/seabios', 'usr/lib/ipxe/qemu', ...QEMU_DATA.map((name) => `usr/share/qemu/${name}`)],
};

/** A script can build a configuration in many ways, so one word is enough. PV guests need QEMU for some devices. */
const SIGN_IN_TEXT = /\b(hvm|qdisk|qcow2|vfb)\b|\/guest\/bzImage/;
/** A program often has these words by chance. An archive or a saved guest has the whole setting. */
const SIGN_IN_BINARY = /\b(type|builder)"?\s*[=:]\s*["']hvm["']/;

export function needsDeviceModel(inputs: readonly CpioEntry[]): boolean {
  return inputs.some(({ data }) => (data.includes(0) ? SIGN_IN_BINARY : SIGN_IN_TEXT).test(data.toString('latin1')));
}

/** If the guess was wrong, the script tells the user. libxl loads the BIOS before it starts the script. */
const NO_BIOS = fileEntry(BIOS, 'This is not a BIOS.\n');

/** The path of the device model is compiled into libxl. It looks for a bare name in its own folder and on the PATH. */
export function pathsIn(libxl: Buffer): string[] {
  const path = /(?<=\0)[\w./+-]*qemu-system-\w+(?=\0)/.exec(libxl.toString('latin1'))?.[0] ?? `/${PROGRAM}`;
  return path.startsWith('/') ? [path.slice(1)] : [path, `bin/${path}`];
}

function scriptEntries({ libraryDir }: Lab): CpioEntry[] {
  return pathsIn(readFileSync(join(libraryDir, 'libxenlight.so'))).map((path) => fileEntry(path, readFileSync(SCRIPT)));
}

/** Adds the device model and /guest/bzImage to dom0 if the scenario or its files need them. */
export function withDeviceModel(
  lab: Lab,
  inputs: ScenarioInputs,
  onStep: (message: string) => void,
  signal?: AbortSignal,
): TE.TaskEither<Problem, Lab> {
  const real = pipe(
    prepareAddition(DEVICE_MODEL, lab.debianLibraryDir, onStep, signal),
    TE.flatMap((archive) =>
      inCache(() => [readFileSync(archive), packCpio([fileEntry('guest/bzImage', readFileSync(lab.bzImage), 0o644)])]),
    ),
  );
  return pipe(
    TE.fromEither(scenarioEntries(inputs)),
    TE.flatMap((entries) => (needsDeviceModel(entries) ? real : TE.right([packCpio([NO_BIOS])]))),
    TE.flatMap((archives) => inCache(() => [...archives, packCpio(scriptEntries(lab))])),
    TE.map((additions) => ({ ...lab, additions })),
  );
}
