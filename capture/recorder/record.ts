/** Boots Xen, runs a scenario in its dom0, and writes everything that happens into a new log. */
import { basename } from 'node:path';
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../domain/problem.js';
import { describeCrash } from '../../events/schema/crashes.js';
import type { DecoderOptions } from './decode/decoder.js';
import { COMPLETED, INTERRUPTED, logRun, type Recording, type RunOptions, type RunResult } from './logging.js';
import { checkKernel, checkReadable } from './machine/boot-files.js';
import { withDeviceModel } from './machine/device-model.js';
import { scenarioEntries, type ScenarioInputs } from './machine/initrd.js';
import { prepareLab, prepareOwnFiles, type BootFiles, type Lab } from './machine/lab.js';
import { checkMemory, DEFAULT_DOM0_MIB, DEFAULT_MEMORY_MIB } from './machine/memory-size.js';
import { BOOTABLE_DAEMONS, type MachineChoices } from './machine/qemu.js';
import { runMachine, type MachineEnding } from './machine/run.js';
import { stopArguments } from './machine/stops.js';
import { loadOwnXen, type NamedBuild, type OwnXen } from './own-xen.js';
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
  /** The time limit for the whole run, counted from power-on. */
  readonly timeoutMs?: number | undefined;
  readonly onOutput?: (chunk: Buffer) => void;
  readonly onErrorOutput?: (chunk: Buffer) => void;
}

/** `onMark` is for tests, and is not in the public API. */
type ScenarioOptions = RecordOptions & Pick<DecoderOptions, 'onMark'>;

const ignore = (): void => undefined;

function checkChoices({
  cpus = 1,
  xen,
  xenSyms,
  xenTools,
  initramfs,
  xenstored,
}: RecordOptions): E.Either<Problem, void> {
  const misuse = (cause: string): E.Either<Problem, never> => E.left({ tag: 'usage', cause });
  if (!Number.isInteger(cpus) || cpus < 1 || cpus > MAX_CPUS)
    return misuse(`A machine has 1 to ${String(MAX_CPUS)} CPUs, not ${String(cpus)}.`);
  if ((xen === undefined) !== (xenSyms === undefined))
    return misuse('The recorder needs a hypervisor together with its symbol file: give both --xen and --xen-syms.');
  if (xenstored !== undefined && !BOOTABLE_DAEMONS.includes(xenstored))
    return misuse(`The XenStore daemon is ${BOOTABLE_DAEMONS.join(' or ')}, not ${xenstored}.`);
  if (xenstored !== undefined && initramfs !== undefined)
    return misuse('Your own initramfs starts its own XenStore daemon, so --xenstored cannot be used with --initramfs.');
  if (xenTools !== undefined && initramfs !== undefined)
    return misuse('Your own initramfs has its own toolstack, so --xen-tools cannot be used with --initramfs.');
  return E.right(undefined);
}

function inputsOf({ scenario, files = [], saveTo }: RecordOptions): ScenarioInputs {
  return { scenario, files, saveTo: saveTo ?? null };
}

/** Checks the options and the user's files. Returns the user's own hypervisor, or null if Debian's is to be used. */
function checkInputs(options: RecordOptions): E.Either<Problem, OwnXen | null> {
  const ifGiven = <A>(
    file: string | undefined,
    step: (file: string) => E.Either<Problem, A>,
  ): E.Either<Problem, A | null> => (file === undefined ? E.right(null) : step(file));
  return pipe(
    checkChoices(options),
    E.flatMap(() => checkMemory(options)),
    E.flatMap(() => ifGiven(options.kernel, checkKernel)),
    E.flatMap(() => ifGiven(options.initramfs, checkReadable)),
    E.flatMap(() => scenarioEntries(inputsOf(options))),
    E.flatMap(() => ifGiven(options.xenSyms, (xenSyms) => loadOwnXen(options.xen, xenSyms))),
  );
}

function loadDebianXen(lab: Lab): E.Either<Problem, NamedBuild> {
  return pipe(
    buildOf(lab.xenSyms),
    E.map((build) => ({ name: `Xen ${lab.xenVersion}`, build })),
  );
}

/** Debian's packages supply whatever the user has not given. */
function prepareMachine(
  options: RecordOptions,
  own: OwnXen | null,
): TE.TaskEither<Problem, { lab: BootFiles; xen: NamedBuild }> {
  const { xen, xenSyms, kernel, initramfs, onStep = ignore, signal } = options;
  if (own !== null && xen !== undefined && xenSyms !== undefined && kernel !== undefined && initramfs !== undefined) {
    return pipe(
      prepareOwnFiles({ xen, xenSyms, kernel, dom0Image: initramfs }, onStep, signal),
      TE.map((lab) => ({ lab, xen: own })),
    );
  }
  return pipe(
    prepareLab(onStep, signal, { ...options, xenRelease: own?.release }),
    TE.flatMap((lab) =>
      initramfs === undefined ? withDeviceModel(lab, inputsOf(options), onStep, signal) : TE.right(lab),
    ),
    TE.bindTo('lab'),
    TE.bind('xen', ({ lab }) => TE.fromEither(own === null ? loadDebianXen(lab) : E.right(own))),
  );
}

function describeMachine(xen: string, choices: MachineChoices): string {
  const { cpus = 1, memoryMib, dom0MemoryMib, kernel, initramfs, xenArgs, xenTools } = choices;
  return [
    `${xen} under QEMU`,
    ...(cpus > 1 ? [`${String(cpus)} CPUs`] : []),
    ...(memoryMib === undefined ? [] : [`${String(memoryMib)} MiB`]),
    ...(dom0MemoryMib === undefined ? [] : [`dom0 with ${String(dom0MemoryMib)} MiB`]),
    ...(xenArgs === undefined ? [] : [`booted with ${xenArgs}`]),
    ...(xenTools === undefined ? [] : [`toolstack ${basename(xenTools)}`]),
    ...(kernel === undefined ? [] : [`kernel ${basename(kernel)}`]),
    ...(initramfs === undefined ? [] : [`initramfs ${basename(initramfs)}`]),
  ].join(', ');
}

/** Advice for the user when dom0 did not start the scenario. */
function bootAdvice({ dom0MemoryMib = DEFAULT_DOM0_MIB, kernel, initramfs }: MachineChoices): string {
  return [
    'dom0 never started the scenario.',
    ...(dom0MemoryMib < DEFAULT_DOM0_MIB ? ['Its files may need a larger --dom0-memory.'] : []),
    ...(kernel === undefined ? [] : ["Its kernel needs Xen's dom0 drivers and virtio-console built in."]),
    ...(initramfs === undefined ? [] : ['Its init must provide /dev/vport0p1 and end with "exec /xenledger/run".']),
  ].join(' ');
}

function resultOf(ending: MachineEnding, timeoutMs: number, advice: string | null): RunResult {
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
    case 'xen-crashed': {
      const { crash, console } = ending;
      return { ending: 'crashed', message: advised(`${describeCrash(crash)}.`), crash, console };
    }
    case 'dom0-crashed': {
      const message = advised('dom0 crashed before the scenario had finished.');
      return { ending: 'crashed', message, dom0: 'crashed', console: ending.console };
    }
    case 'dom0-stopped': {
      const message = advised('dom0 halted, powered off or rebooted before the scenario had finished.');
      return { ending: 'failed', message, dom0: 'stopped', console: ending.console };
    }
    case 'stopped': {
      const message = advised('The machine stopped or was reset before the scenario had finished.');
      return { ending: 'crashed', message, console: ending.console };
    }
    case 'qemu-failed':
      return { ending: 'crashed', message: `${ending.cause}.`, console: ending.console };
  }
}

function runScenario(
  path: string,
  lab: BootFiles,
  { name, build }: NamedBuild,
  stops: readonly string[],
  options: ScenarioOptions,
): TE.TaskEither<Problem, Recording> {
  const { scenario, timeoutMs = DEFAULT_TIMEOUT_MS, onMark, onProgress, onStep } = options;
  const description = describeMachine(name, options);
  const setup = {
    name: basename(scenario),
    description,
    build,
    ramMib: options.memoryMib ?? DEFAULT_MEMORY_MIB,
    onMark,
    onProgress,
    onStep,
  };
  return logRun(path, setup, async ({ feed }) => {
    let advice: string | null = bootAdvice(options);
    const ending = await runMachine(lab, {
      ...options,
      ...inputsOf(options),
      timeoutMs,
      probeArguments: probeArguments(build),
      stopArguments: stops,
      onProbeData: feed,
      onStart: () => (advice = null),
      onOutput: options.onOutput ?? ignore,
      onErrorOutput: options.onErrorOutput ?? ignore,
    });
    return resultOf(ending, timeoutMs, advice);
  });
}

/** Unless the scenario succeeds, the result is a `machine` problem, and the log has every event up to that point. */
export function recordScenario(path: string, options: ScenarioOptions): TE.TaskEither<Problem, Recording> {
  return pipe(
    // The inputs are checked first, so that a mistake is reported before anything is downloaded or written.
    TE.fromEither(checkInputs(options)),
    TE.flatMap((own) => prepareMachine(options, own)),
    TE.bind('stops', ({ lab }) => TE.fromEither(stopArguments(options.xenSyms ?? lab.xenSyms))),
    TE.flatMap(({ lab, xen, stops }) => runScenario(path, lab, xen, stops, options)),
  );
}
