/** QEMU's command line, and how it is started. */
import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { orThrow } from '../../../domain/problem.js';
import { openUnnamed, readUnzipped } from './boot-files.js';
import type { CpioEntry } from './cpio.js';
import { openInitrd } from './initrd.js';
import type { BootFiles } from './lab.js';
import { DEFAULT_DOM0_MIB, DEFAULT_MEMORY_MIB, LOW_RAM_MIB, type MemoryChoices } from './memory-size.js';
import { QEMU } from './programs.js';
import { dom0Settings } from './pvh-dom0.js';

/** IPv6 would send packets on an idle bridge. The default bounce buffer would make dom0 exchange 64 MiB of pages. */
const DOM0_COMMAND_LINE = 'console=hvc0 quiet ipv6.disable=1 swiotlb=4096 cryptomgr.notests';

/** QEMU's descriptors. The boot files are among them because -initrd cannot take a path with a space. */
const FD = { errors: 2, probe: 3, console: 4, report: 5, stops: 6, xen: 7, kernel: 8, initrd: 9 } as const;

export interface Qemu {
  readonly process: ChildProcess;
  /** QEMU's own messages, the probe's records, the serial console, the supervisor's packets and how Xen stops. */
  readonly streams: Readonly<Record<'errors' | 'probe' | 'console' | 'report' | 'stops', Readable>>;
}

export const BOOTABLE_DAEMONS = ['c', 'ocaml'] as const;

export interface MachineChoices extends MemoryChoices {
  /** 1 to 8. They take turns on one thread of the host, so the order of their events is exact. */
  readonly cpus?: number | undefined;
  /** A hypervisor in place of Debian's. It may be gzipped. */
  readonly xen?: string | undefined;
  /** The toolstack that belongs to `xen`: the `dist/install` folder of its build, or Debian packages. */
  readonly xenTools?: string | undefined;
  /** Appended to Xen's command line. */
  readonly xenArgs?: string | undefined;
  /** A kernel for dom0 in place of Debian's: a bzImage or an ELF file. */
  readonly kernel?: string | undefined;
  /** An initramfs for dom0 in place of the stock one. Its init must run /xenledger/run. */
  readonly initramfs?: string | undefined;
  /** The XenStore daemon of the stock initramfs. The default is `ocaml`, if the toolstack has it. */
  readonly xenstored?: (typeof BOOTABLE_DAEMONS)[number] | undefined;
}

/** The probe needs these arguments on any machine: one thread for all CPUs, RAM that it can map, and no reboot. */
export function recordableMachine(ramMib: number): string[] {
  return [
    ['-accel', 'tcg,thread=single', '-no-reboot'],
    ['-object', `memory-backend-memfd,id=ram,size=${ramMib}M,share=on`],
    ['-machine', 'memory-backend=ram', '-m', `${ramMib}M`],
    ramMib > LOW_RAM_MIB ? ['-machine', `max-ram-below-4g=${LOW_RAM_MIB}M`] : [],
  ].flat();
}

export function pluginArguments(probe: string, probeArguments: readonly string[]): string[] {
  return ['-plugin', [`file=${probe}`, ...probeArguments].map((part) => part.replaceAll(',', ',,')).join(',')];
}

function xenCommandLine(choices: MachineChoices): string {
  const { memoryMib = DEFAULT_MEMORY_MIB, dom0MemoryMib = DEFAULT_DOM0_MIB, xenArgs = '' } = choices;
  return [
    `console=com1 dom0_mem=${dom0MemoryMib}M,max:${dom0MemoryMib}M conring_size=1M loglvl=all guest_loglvl=all`,
    // The RAM starts as zeros. Scrubbing it would take minutes, and would make the host provide all of it.
    ...(memoryMib > DEFAULT_MEMORY_MIB ? ['bootscrub=off'] : []),
    ...dom0Settings(xenArgs).xen,
    xenArgs,
  ]
    .join(' ')
    .trimEnd();
}

function qemuArguments(choices: MachineChoices): string[] {
  const { cpus = 1, memoryMib = DEFAULT_MEMORY_MIB, xenstored } = choices;
  const dom0 = dom0Settings(choices.xenArgs);
  // Linux hands a setting that it does not know to init, in the environment.
  const dom0Line = [
    DOM0_COMMAND_LINE,
    ...dom0.linux,
    ...(xenstored === undefined ? [] : [`xenstored=${xenstored}`]),
  ].join(' ');
  return [
    ['-nodefaults', '-no-user-config', '-display', 'none', '-nic', 'none'],
    ['-cpu', 'qemu64,+svm,+npt', '-smp', String(cpus), ...recordableMachine(memoryMib)],
    ['-chardev', `socket,id=console,fd=${FD.console}`, '-serial', 'chardev:console'],
    ['-chardev', `socket,id=report,fd=${FD.report}`],
    dom0.qemu,
    ['-kernel', `/proc/self/fd/${FD.xen}`, '-append', xenCommandLine(choices)],
    ['-initrd', `/proc/self/fd/${FD.kernel} ${dom0Line},/proc/self/fd/${FD.initrd}`],
  ].flat();
}

/** The `key=value` arguments of each plugin. A plugin without arguments is not loaded. */
export interface Plugins {
  readonly probeArguments: readonly string[] | null;
  readonly stopArguments?: readonly string[];
}

/** QEMU gets its own process group, so Ctrl-C does not reach it. The kernel kills it if this process dies. */
export function startQemu(lab: BootFiles, entries: readonly CpioEntry[], choices: MachineChoices & Plugins): Qemu {
  const { probeArguments, stopArguments } = choices;
  const files: number[] = [];
  try {
    files.push(choices.xen === undefined ? openSync(lab.xen, 'r') : openUnnamed([orThrow(readUnzipped(choices.xen))]));
    files.push(openSync(choices.kernel ?? lab.kernel, 'r'));
    files.push(openInitrd(lab, choices.initramfs, entries));
    const plugins = [
      ...(stopArguments === undefined ? [] : pluginArguments(lab.stops, [`fd=${FD.stops}`, ...stopArguments])),
      ...(probeArguments === null ? [] : pluginArguments(lab.probe, probeArguments)),
    ];
    const command = ['--pdeathsig', 'KILL', QEMU, ...qemuArguments(choices), ...plugins];
    const child = spawn('setpriv', command, {
      detached: true,
      stdio: ['ignore', 'ignore', 'pipe', 'pipe', 'pipe', 'pipe', 'pipe', ...files],
    });
    const stream = (descriptor: number): Readable => child.stdio[descriptor] as Readable;
    return {
      process: child,
      streams: {
        errors: stream(FD.errors),
        probe: stream(FD.probe),
        console: stream(FD.console),
        report: stream(FD.report),
        stops: stream(FD.stops),
      },
    };
  } finally {
    files.forEach((descriptor) => closeSync(descriptor));
  }
}
