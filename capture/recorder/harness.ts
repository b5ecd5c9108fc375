/** Records a machine that the user's own command starts. */
import { mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../domain/problem.js';
import { UNEXPLAINED_CRASH } from '../../events/schema/crashes.js';
import { runHarness, type HarnessEnding } from './harness-run.js';
import { COMPLETED, INTERRUPTED, logRun, type Recording, type RunOptions, type RunResult } from './logging.js';
import { inFolder, runTool } from './machine/host.js';
import { LOW_RAM_MIB } from './machine/memory-size.js';
import { preparePrograms, QEMU, type Programs } from './machine/programs.js';
import { pluginArguments, recordableMachine } from './machine/qemu.js';
import { stopArguments, Stops } from './machine/stops.js';
import { loadOwnXen, type NamedBuild } from './own-xen.js';
import { probeArguments } from './probe/arguments.js';

/** With more memory, some RAM lies above the PCI hole, whose place depends on the command's type of machine. */
const MAX_MEMORY_MIB = LOW_RAM_MIB;

export interface AttachOptions extends RunOptions {
  /** A program and its arguments. It starts QEMU once, with the words of $XENLEDGER_QEMU_ARGS among the arguments. */
  readonly command: readonly string[];
  /** The symbol file of the hypervisor that the command boots. */
  readonly xenSyms: string;
  /** That hypervisor, to be checked against the symbol file. */
  readonly xen?: string | undefined;
  readonly memoryMib: number;
  /** The QEMU that the command runs, which is asked for its version. */
  readonly qemu?: string | undefined;
}

/** A shutdown of dom0 is no fault here: that is how a command usually ends its machine. */
function resultOf(ending: HarnessEnding, begun: boolean, { stopper }: Stops): RunResult {
  if (stopper === 'xen-crashed')
    return { ending: 'crashed', message: 'Xen crashed. Its console has the cause.', crash: UNEXPLAINED_CRASH };
  if (stopper === 'dom0-crashed')
    return { ending: 'crashed', message: 'dom0 crashed. The console has the cause.', dom0: 'crashed' };
  if (ending.aborted) return INTERRUPTED;
  const faults = ending.failure === null ? [] : [`The command ${ending.failure}.`];
  if (!ending.connected) faults.push('No QEMU was started with the arguments in $XENLEDGER_QEMU_ARGS.');
  else if (!begun)
    faults.push('No hypercall was seen: either Xen did not start dom0, or the symbol file belongs to another build.');
  return faults.length === 0 ? COMPLETED : { ending: 'failed', message: faults.join(' ') };
}

function checkOptions({ command, memoryMib }: AttachOptions): E.Either<Problem, void> {
  if (command.length === 0) return E.left({ tag: 'usage', cause: 'There is no command to run.' });
  if (Number.isInteger(memoryMib) && memoryMib >= 1 && memoryMib <= MAX_MEMORY_MIB) return E.right(undefined);
  const cause = `The machine may have 1 to ${String(MAX_MEMORY_MIB)} MiB, not ${String(memoryMib)}: the recorder does not know where your machine has its PCI hole.`;
  return E.left({ tag: 'usage', cause });
}

/** Runs `use` with a temporary folder whose path needs no quoting in a shell or in QEMU's options. */
function withPlainFolder<A>(use: (folder: string) => TE.TaskEither<Problem, A>): TE.TaskEither<Problem, A> {
  const parent = /^[\w./-]+$/.test(resolve(tmpdir())) ? resolve(tmpdir()) : '/tmp';
  return TE.bracket(
    inFolder(parent, () => mkdtempSync(join(parent, 'xenledger-'))),
    use,
    (folder) => inFolder(parent, () => rmSync(folder, { recursive: true, force: true })),
  );
}

function runCommand(
  path: string,
  { name, build }: NamedBuild,
  programs: Programs,
  stopPlaces: readonly string[],
  options: AttachOptions,
): TE.TaskEither<Problem, Recording> {
  const { memoryMib, signal, onProgress, onStep } = options;
  const [program = '', ...args] = options.command;
  const description = `${name} under the command's own QEMU`;
  const setup = { name: basename(program), description, build, ramMib: memoryMib, onProgress, onStep };
  return withPlainFolder((folder) => {
    const [probe, fifo] = [join(folder, 'probe.so'), join(folder, 'stream')];
    const [stopPlugin, stopFile] = [join(folder, 'stops.so'), join(folder, 'stops')];
    const plugins = [
      ...pluginArguments(probe, probeArguments(build, fifo)),
      ...pluginArguments(stopPlugin, [`output=${stopFile}`, ...stopPlaces]),
    ];
    const env = {
      XENLEDGER_QEMU_ARGS: [...recordableMachine(memoryMib), ...plugins].join(' '),
      XENLEDGER_TOOLS: programs.tools,
    };
    return pipe(
      inFolder(folder, () => {
        symlinkSync(programs.probe, probe);
        symlinkSync(programs.stops, stopPlugin);
        writeFileSync(stopFile, '');
      }),
      TE.flatMap(() => runTool('mkfifo', ['-m', '600', fifo], { signal })),
      TE.flatMap(() =>
        logRun(path, setup, async ({ feed, hasBegun }) => {
          const ending = await runHarness({ program, args, env, fifo, signal, onProbeData: feed });
          const stops = new Stops();
          stops.add(readFileSync(stopFile));
          return resultOf(ending, hasBegun(), stops);
        }),
      ),
    );
  });
}

/** Unless the command succeeds, the result is a `machine` problem, and the log has every event up to that point. */
export function recordHarness(path: string, options: AttachOptions): TE.TaskEither<Problem, Recording> {
  return pipe(
    TE.fromEither(checkOptions(options)),
    TE.flatMapEither(() => loadOwnXen(options.xen, options.xenSyms)),
    TE.bindTo('xen'),
    TE.bind('programs', () =>
      preparePrograms(options.qemu ?? QEMU, options.onStep ?? (() => undefined), options.signal),
    ),
    TE.bind('stops', () => TE.fromEither(stopArguments(options.xenSyms))),
    TE.flatMap(({ xen, programs, stops }) => runCommand(path, xen, programs, stops, options)),
  );
}
