/** Records a machine that the user's own command starts. */
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { fail } from '../../domain/problem.js';
import { runHarness, type HarnessEnding } from './harness-run.js';
import { COMPLETED, INTERRUPTED, logRun, type Recording, type RunOptions, type Verdict } from './logging.js';
import { failOnSystemError, runTool } from './machine/host.js';
import { preparePrograms, QEMU } from './machine/programs.js';
import { pluginArguments, watchableMachine } from './machine/qemu.js';
import { identifyXen } from './own-xen.js';
import { probeArguments } from './probe/arguments.js';
import { buildOf } from './probe/build.js';

/** With more, QEMU moves some of RAM above the PCI hole, and a frame's number no longer says where it lies. */
const MAX_MEMORY_MIB = 3072;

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

function verdictOn(ending: HarnessEnding, begun: boolean): Verdict {
  if (ending.aborted) return INTERRUPTED;
  const faults = ending.failure === null ? [] : [`The command ${ending.failure}.`];
  if (!ending.connected) faults.push('No QEMU was started with the arguments in $XENLEDGER_QEMU_ARGS.');
  else if (!begun) faults.push('No hypercall was seen: Xen did not start dom0, or is not that of the symbol file.');
  return faults.length === 0 ? COMPLETED : { ending: 'failed', message: faults.join(' ') };
}

/** A folder whose path survives a shell's word splitting and QEMU's option syntax. */
function plainFolder(): string {
  const parent = /^[\w./-]+$/.test(resolve(tmpdir())) ? resolve(tmpdir()) : '/tmp';
  try {
    return mkdtempSync(join(parent, 'xenledger-'));
  } catch (thrown) {
    return failOnSystemError(parent, thrown);
  }
}

/** Any ending but the command's success is a `machine` problem, and leaves the log complete up to that point. */
export async function recordHarness(path: string, options: AttachOptions): Promise<Recording> {
  const { xen, xenSyms, memoryMib, signal, onProgress } = options;
  const [program = fail({ tag: 'usage', cause: 'There is no command to run.' }), ...args] = options.command;
  if (!Number.isInteger(memoryMib) || memoryMib < 1 || memoryMib > MAX_MEMORY_MIB) {
    const cause = `The machine may have 1 to ${String(MAX_MEMORY_MIB)} MiB, not ${String(memoryMib)}: the recorder cannot follow RAM across the PCI hole.`;
    fail({ tag: 'usage', cause });
  }
  const description = `${identifyXen(xen, xenSyms)} under the command's own QEMU`;
  const build = buildOf(xenSyms);
  const programs = await preparePrograms(options.qemu ?? QEMU, options.onStep ?? (() => undefined), signal);
  const folder = plainFolder();
  try {
    const [probe, fifo] = [join(folder, 'probe.so'), join(folder, 'stream')];
    symlinkSync(programs.probe, probe);
    await runTool('mkfifo', ['-m', '600', fifo], { signal });
    const plugin = pluginArguments(probe, probeArguments(build, fifo));
    const env = {
      XENLEDGER_QEMU_ARGS: [...watchableMachine(memoryMib), ...plugin].join(' '),
      XENLEDGER_TOOLS: programs.tools,
    };
    const subject = { name: basename(program), description, build, ramMib: memoryMib, onProgress };
    return await logRun(path, subject, async ({ feed, hasBegun }) =>
      verdictOn(await runHarness({ program, args, env, fifo, signal, onProbeData: feed }), hasBegun()),
    );
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
