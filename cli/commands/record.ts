import { InvalidArgumentError } from 'commander';
import { counted, duration } from '../../domain/words.js';
import { orThrow, record } from '../../index.js';
import { collect, command } from '../command.js';
import { OutputClosed, passOn, showProgress, tell } from '../output.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

interface Options {
  readonly cpus?: number;
  readonly file?: string[];
  readonly save?: string;
  readonly timeout?: number;
}

function milliseconds(seconds: string): number {
  if (/^\d+(\.\d+)?s?$/.test(seconds) && parseFloat(seconds) > 0) return 1000 * parseFloat(seconds);
  throw new InvalidArgumentError('Expected a number of seconds above 0.');
}

function cpus(count: string): number {
  if (/^\d+$/.test(count)) return Number(count);
  throw new InvalidArgumentError('Expected a whole number.');
}

/** The log is the point of the run, so it goes on when nobody reads the scenario's output any more. */
function whileOpen(write: (chunk: Buffer) => void): (chunk: Buffer) => void {
  return (chunk) => {
    try {
      write(chunk);
    } catch (thrown) {
      if (!(thrown instanceof OutputClosed)) throw thrown;
    }
  };
}

export const recordCommand = command(
  'record',
  'Boot Xen under QEMU, run a scenario in dom0, and write all that happens into a new log.',
  'xenledger record run.db scenario.sh --file ./my-program',
)
  .argument('<log>', 'the log to create')
  .argument('<scenario>', 'a POSIX shell script')
  .option('--cpus <n>', 'how many CPUs the machine has, 1 to 8 (default: 1)', cpus)
  .option('--file <path>', 'a file to put under /files/ in dom0; may be repeated', collect)
  .option('--save <folder>', 'where to keep what the scenario leaves in /out')
  .option('--timeout <seconds>', 'stop the machine after this long (default: 900)', milliseconds)
  .action(async (log: string, scenario: string, options: Options) => {
    const stop = new AbortController();
    for (const signal of STOP_SIGNALS) process.on(signal, () => stop.abort());
    const run = record(log, {
      scenario,
      cpus: options.cpus,
      files: options.file ?? [],
      saveTo: options.save,
      timeoutMs: options.timeout,
      signal: stop.signal,
      onOutput: whileOpen(passOn(1)),
      onErrorOutput: whileOpen(passOn(2)),
      onStep: tell,
      onProgress: (events) => showProgress(`Recording: ${counted(events, 'event')}`),
    });
    const { events, durationNs } = orThrow(await run());
    tell(`Recorded ${counted(events, 'event')} over ${duration(durationNs)} into ${log}.`);
  });
