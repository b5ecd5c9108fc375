/** Runs one machine from power-on until QEMU exits. */
import { orThrow } from '../../../domain/problem.js';
import { UNEXPLAINED_CRASH, type XenCrash } from '../../../events/schema/crashes.js';
import { readXenCrash } from '../../xen-crash.js';
import { ConsoleTail } from './console.js';
import { type ScenarioInputs, scenarioEntries } from './initrd.js';
import type { BootFiles } from './lab.js';
import { type MachineChoices, type Plugins, type Qemu, startQemu } from './qemu.js';
import { reportReader } from './report.js';
import { SavedFiles } from './saved-files.js';
import { Stops } from './stops.js';

/** How long QEMU may go on after SIGTERM. Time spent in the caller's handlers does not count. */
const GRACE_TICKS = 100;
const GRACE_TICK_MS = 100;

/** Node's timers fire at once above this. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** The handlers are synchronous, and the machine waits for them. If one throws, the run stops and rethrows. */
export interface MachineOptions extends ScenarioInputs, MachineChoices, Plugins {
  /** For the whole run: booting, the scenario and saving /out. */
  readonly timeoutMs: number;
  readonly signal?: AbortSignal | undefined;
  readonly onProbeData: (chunk: Buffer) => void;
  /** dom0 is up, and about to run the scenario. */
  readonly onStart?: () => void;
  readonly onOutput: (chunk: Buffer) => void;
  readonly onErrorOutput: (chunk: Buffer) => void;
}

export type MachineEnding =
  /** A scenario that a signal killed has the status 128 plus that signal. */
  | { readonly tag: 'exited'; readonly status: number }
  | { readonly tag: 'aborted' }
  | { readonly tag: 'timed-out'; readonly console: readonly string[] }
  | { readonly tag: 'xen-crashed'; readonly crash: XenCrash; readonly console: readonly string[] }
  /** This happened before the scenario had exited. For `stopped`, it is not known who stopped the machine. */
  | { readonly tag: 'dom0-crashed' | 'dom0-stopped' | 'stopped'; readonly console: readonly string[] }
  /** `console` holds QEMU's own messages. */
  | { readonly tag: 'qemu-failed'; readonly cause: string; readonly console: readonly string[] };

/** One running QEMU. If there are several reasons to stop it, the first is reported. */
class RunningMachine {
  private readonly console = new ConsoleTail();
  private readonly qemuErrors = new ConsoleTail();
  private readonly stops = new Stops();
  private ending: MachineEnding | null = null;
  private failure: { readonly thrown: unknown } | null = null;
  private grace: NodeJS.Timeout | undefined;

  constructor(
    private readonly qemu: Qemu,
    private readonly options: MachineOptions,
    private readonly saved: SavedFiles | null,
  ) {}

  /** Resolves when QEMU has exited and each of its streams has been read to the end. */
  async finish(): Promise<MachineEnding> {
    const { signal, timeoutMs } = this.options;
    const abort = (): void => this.end({ tag: 'aborted' });
    const timeOut = (): void => this.end({ tag: 'timed-out', console: this.console.lastLines() });
    const timer = setTimeout(timeOut, Math.min(timeoutMs, MAX_TIMER_MS));
    signal?.addEventListener('abort', abort);
    this.listen();
    await new Promise((resolve) => this.qemu.process.on('close', resolve));
    signal?.removeEventListener('abort', abort);
    clearTimeout(timer);
    clearInterval(this.grace);
    if (this.failure !== null) throw this.failure.thrown;
    return this.finalEnding();
  }

  private listen(): void {
    const { process, streams } = this.qemu;
    const readReport = reportReader({
      start: () => this.options.onStart?.(),
      output: (body) => this.options.onOutput(body),
      errorOutput: (body) => this.options.onErrorOutput(body),
      folder: (body) => this.saved?.addFolder(body.toString()),
      fileStart: (body) => this.saved?.startFile(body.toString()),
      fileData: (body) => this.saved?.append(body),
      exit: (body) => this.end({ tag: 'exited', status: body.readUInt8(0) }),
    });
    streams.probe.on('data', (chunk: Buffer) => this.deliver(() => this.options.onProbeData(chunk)));
    streams.report.on('data', (chunk: Buffer) => this.deliver(() => readReport(chunk)));
    streams.console.on('data', (chunk: Buffer) => this.console.add(chunk));
    streams.stops.on('data', (chunk: Buffer) => {
      this.stops.add(chunk);
      // Xen would now wait for five seconds, or for ever.
      if (this.stops.isFinal) this.stop();
    });
    streams.errors.on('data', (chunk: Buffer) => this.qemuErrors.add(chunk));
    for (const source of [process, ...Object.values(streams)]) {
      source.on('error', (error: Error) => this.end({ tag: 'qemu-failed', cause: error.message, console: [] }));
    }
  }

  /** After a failure the streams are still drained, so that QEMU can exit. */
  private deliver(work: () => void): void {
    if (this.failure !== null) return;
    try {
      work();
    } catch (thrown) {
      this.failure = { thrown };
      this.stop();
    }
  }

  private end(ending: MachineEnding): void {
    this.ending ??= ending;
    this.stop();
  }

  /** SIGTERM lets the probe flush its last records. */
  private stop(): void {
    if (this.grace !== undefined) return;
    let ticks = 0;
    this.grace = setInterval(() => {
      if (++ticks === GRACE_TICKS) this.qemu.process.kill('SIGKILL');
    }, GRACE_TICK_MS);
    this.qemu.process.kill('SIGTERM');
  }

  private finalEnding(): MachineEnding {
    const { exitCode, signalCode } = this.qemu.process;
    const { stopper, isFinal } = this.stops;
    if (stopper === 'xen-crashed') {
      const crash = readXenCrash(this.console.lines()) ?? UNEXPLAINED_CRASH;
      return { tag: stopper, crash, console: this.console.lastLines() };
    }
    // If QEMU did not exit cleanly, the probe's last records are lost, so the run must not be reported as complete.
    if (this.ending !== null && (this.ending.tag !== 'exited' || exitCode === 0)) return this.ending;
    const console = this.qemuErrors.lastLines();
    if (signalCode !== null) return { tag: 'qemu-failed', cause: `QEMU was killed by ${signalCode}`, console };
    if (exitCode !== 0) return { tag: 'qemu-failed', cause: `QEMU exited with status ${exitCode}`, console };
    if (!isFinal && console.some((line) => line.includes('terminating on signal'))) {
      return { tag: 'qemu-failed', cause: 'Another process stopped QEMU', console };
    }
    return { tag: stopper ?? 'stopped', console: this.console.lastLines() };
  }
}

/** Boots Xen and runs a scenario in dom0. No process or temporary file is left, however the run ends. */
export async function runMachine(lab: BootFiles, options: MachineOptions): Promise<MachineEnding> {
  const entries = orThrow(scenarioEntries(options));
  if (options.signal?.aborted) return { tag: 'aborted' };
  const saved = options.saveTo === null ? null : new SavedFiles(options.saveTo);
  try {
    return await new RunningMachine(startQemu(lab, entries, options), options, saved).finish();
  } finally {
    saved?.close();
  }
}
