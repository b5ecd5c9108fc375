/** Boots Xen, runs a scenario in its dom0, and writes all that happens into a new log. */
import { basename } from 'node:path';
import { fail } from '../../domain/problem.js';
import type { DecoderOptions } from './decode/decoder.js';
import { COMPLETED, INTERRUPTED, logRun, type Recording, type RunOptions, type Verdict } from './logging.js';
import { checkKernel, inspect } from './machine/boot-files.js';
import { scenarioEntries } from './machine/initrd.js';
import { prepareLab } from './machine/lab.js';
import { BOOTABLE_DAEMONS, RAM_MIB, type MachineChoices } from './machine/qemu.js';
import { runMachine, type Ending } from './machine/run.js';
import { identifyXen } from './own-xen.js';
import { probeArguments } from './probe/arguments.js';
import { buildOf } from './probe/build.js';

const DEFAULT_TIMEOUT_MS = 15 * 60_000;
const MAX_CPUS = 8;

export interface RecordOptions extends MachineChoices, RunOptions {
  /** A POSIX shell script to run in dom0. */
  readonly scenario: string;
  /** Each appears in dom0 under /files/. */
  readonly files?: readonly string[];
  /** A folder to receive what the scenario leaves in /out. */
  readonly saveTo?: string | undefined;
  /** The symbol file of `xen`. Give both or neither. */
  readonly xenSyms?: string | undefined;
  /** For the whole run, from power-on. */
  readonly timeoutMs?: number | undefined;
  readonly onOutput?: (chunk: Buffer) => void;
  readonly onErrorOutput?: (chunk: Buffer) => void;
}

function checkChoices({ cpus = 1, xen, xenSyms, kernel, initramfs, xenstored }: RecordOptions): void {
  const misuse = (cause: string): never => fail({ tag: 'usage', cause });
  if (!Number.isInteger(cpus) || cpus < 1 || cpus > MAX_CPUS)
    misuse(`A machine has 1 to ${String(MAX_CPUS)} CPUs, not ${String(cpus)}.`);
  if ((xen === undefined) !== (xenSyms === undefined))
    misuse('A hypervisor and its symbol file go together: give both --xen and --xen-syms.');
  if (xenstored !== undefined && !BOOTABLE_DAEMONS.includes(xenstored))
    misuse(`The XenStore daemon is ${BOOTABLE_DAEMONS.join(' or ')}, not ${xenstored}.`);
  if (xenstored !== undefined && initramfs !== undefined)
    misuse('Your own initramfs starts its own XenStore daemon, so --xenstored does not go with --initramfs.');
  if (kernel !== undefined) checkKernel(kernel);
  if (initramfs !== undefined) inspect(initramfs);
}

function describeMachine(xen: string, { cpus = 1, kernel, initramfs, xenArgs }: MachineChoices): string {
  return [
    `${xen} under QEMU`,
    ...(cpus > 1 ? [`${String(cpus)} CPUs`] : []),
    ...(xenArgs === undefined ? [] : [`booted with ${xenArgs}`]),
    ...(kernel === undefined ? [] : [`kernel ${basename(kernel)}`]),
    ...(initramfs === undefined ? [] : [`initramfs ${basename(initramfs)}`]),
  ].join(', ');
}

/** What to look at when dom0 did not get as far as the scenario. */
function bootAdvice({ kernel, initramfs }: MachineChoices): string {
  return [
    'dom0 never started the scenario.',
    ...(kernel === undefined ? [] : ["Its kernel needs Xen's dom0 drivers and virtio-console built in."]),
    ...(initramfs === undefined ? [] : ['Its init must provide /dev/vport0p1 and end with "exec /xenledger/run".']),
  ].join(' ');
}

function verdictOn(ending: Ending, timeoutMs: number, advice: string | null): Verdict {
  const advised = (message: string): string => (advice === null ? message : `${message} ${advice}`);
  switch (ending.tag) {
    case 'exited':
      if (ending.status === 0) return COMPLETED;
      return { ending: 'failed', message: `The scenario exited with status ${String(ending.status)}.` };
    case 'aborted':
      return INTERRUPTED;
    case 'timed-out': {
      const message = advised(`The scenario had not finished after ${String(timeoutMs / 1000)} s.`);
      return { ending: 'timed-out', message, console: ending.console };
    }
    case 'crashed': {
      const message = advised('Xen or dom0 crashed, or stopped, before the scenario had finished.');
      return { ending: 'crashed', message, console: ending.console };
    }
    case 'qemu-failed':
      return { ending: 'crashed', message: `${ending.cause}.`, console: ending.console };
  }
}

/** Any ending but the scenario's success is a `machine` problem, and leaves the log complete up to that point. */
export async function recordScenario(
  path: string,
  options: RecordOptions & Pick<DecoderOptions, 'onMark'>,
): Promise<Recording> {
  const { scenario, xen, xenSyms, signal, timeoutMs = DEFAULT_TIMEOUT_MS, onMark, onProgress } = options;
  const ignore = (): void => undefined;
  const inputs = { scenario, files: options.files ?? [], saveTo: options.saveTo ?? null };
  // Mistakes in the inputs come to light before anything is downloaded or written.
  checkChoices(options);
  scenarioEntries(inputs);
  const own = xenSyms === undefined ? null : { name: identifyXen(xen, xenSyms), build: buildOf(xenSyms) };
  const lab = await prepareLab(options.onStep ?? ignore, signal);
  const build = own?.build ?? buildOf(lab.xenSyms);
  const probe = probeArguments(build);
  const description = describeMachine(own?.name ?? `Xen ${lab.xenVersion}`, options);
  const subject = { name: basename(scenario), description, build, ramMib: RAM_MIB, onMark, onProgress };
  return logRun(path, subject, async ({ feed }) => {
    let advice: string | null = bootAdvice(options);
    const ending = await runMachine(lab, {
      ...options,
      ...inputs,
      timeoutMs,
      probeArguments: probe,
      onProbeData: feed,
      onStart: () => (advice = null),
      onOutput: options.onOutput ?? ignore,
      onErrorOutput: options.onErrorOutput ?? ignore,
    });
    return verdictOn(ending, timeoutMs, advice);
  });
}
