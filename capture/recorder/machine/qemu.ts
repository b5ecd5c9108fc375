import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import type { Readable } from 'node:stream';
import type { CpioEntry } from './cpio.js';
import { openInitrd } from './initrd.js';
import type { Lab } from './lab.js';

export const RAM_MIB = 1536;
const DOM0_MIB = 640;

const XEN_COMMAND_LINE = `console=com1 dom0_mem=${DOM0_MIB}M,max:${DOM0_MIB}M conring_size=1M loglvl=all guest_loglvl=all`;

/** IPv6 would chatter on an idle bridge, and the default bounce buffer is 64 MiB of exchanged pages. */
const DOM0_COMMAND_LINE = 'console=hvc0 quiet ipv6.disable=1 swiotlb=4096 cryptomgr.notests';

/** QEMU's descriptors. The boot files are among them because -initrd cannot take a path with a space. */
const FD = { errors: 2, probe: 3, console: 4, report: 5, xen: 6, kernel: 7, initrd: 8 } as const;

export interface Qemu {
  readonly process: ChildProcess;
  /** QEMU's own messages, the probe's records, the serial console and the supervisor's packets. */
  readonly streams: Readonly<Record<'errors' | 'probe' | 'console' | 'report', Readable>>;
}

function pluginOption(probe: string, probeArguments: readonly string[]): string {
  return [`file=${probe}`, ...probeArguments].map((part) => part.replaceAll(',', ',,')).join(',');
}

function qemuArguments(lab: Lab, probeArguments: readonly string[] | null, cpus: number): string[] {
  return [
    ['-nodefaults', '-no-user-config', '-no-reboot'],
    ['-display', 'none', '-nic', 'none'],
    ['-accel', 'tcg,thread=single', '-cpu', 'qemu64,+svm,+npt', '-smp', String(cpus)],
    ['-object', `memory-backend-memfd,id=ram,size=${RAM_MIB}M,share=on`],
    ['-machine', 'pc,memory-backend=ram', '-m', `${RAM_MIB}M`],
    ['-chardev', `socket,id=console,fd=${FD.console}`, '-serial', 'chardev:console'],
    ['-chardev', `socket,id=report,fd=${FD.report}`],
    ['-device', 'virtio-serial-pci,max_ports=2', '-device', 'virtserialport,chardev=report,nr=1'],
    ['-kernel', `/proc/self/fd/${FD.xen}`, '-append', XEN_COMMAND_LINE],
    ['-initrd', `/proc/self/fd/${FD.kernel} ${DOM0_COMMAND_LINE},/proc/self/fd/${FD.initrd}`],
    probeArguments === null ? [] : ['-plugin', pluginOption(lab.probe, probeArguments)],
  ].flat();
}

/** QEMU gets a process group of its own, out of reach of Ctrl-C. The kernel kills it should this process die. */
export function startQemu(lab: Lab, entries: readonly CpioEntry[], probeArguments: readonly string[] | null, cpus: number): Qemu {
  const files: number[] = [];
  try {
    for (const path of [lab.xen, lab.kernel]) files.push(openSync(path, 'r'));
    files.push(openInitrd(lab, entries));
    const command = ['--pdeathsig', 'KILL', 'qemu-system-x86_64', ...qemuArguments(lab, probeArguments, cpus)];
    const child = spawn('setpriv', command, {
      detached: true,
      stdio: ['ignore', 'ignore', 'pipe', 'pipe', 'pipe', 'pipe', ...files],
    });
    const stream = (descriptor: number): Readable => child.stdio[descriptor] as Readable;
    return {
      process: child,
      streams: {
        errors: stream(FD.errors),
        probe: stream(FD.probe),
        console: stream(FD.console),
        report: stream(FD.report),
      },
    };
  } finally {
    files.forEach((descriptor) => closeSync(descriptor));
  }
}
