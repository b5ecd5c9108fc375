import { InvalidArgumentError, Option } from 'commander';
import { record, type RecordOptions } from '../../index.js';
import { collect, command, wholeNumber } from '../command.js';
import { OutputClosed, passOn } from '../output.js';
import { runRecording } from '../recording.js';

interface Options extends Pick<
  RecordOptions,
  'cpus' | 'xen' | 'xenSyms' | 'xenTools' | 'xenArgs' | 'kernel' | 'initramfs' | 'xenstored'
> {
  readonly file?: string[];
  readonly memory?: number;
  readonly dom0Memory?: number;
  readonly save?: string;
  readonly timeout?: number;
}

function milliseconds(seconds: string): number {
  if (/^\d+(\.\d+)?s?$/.test(seconds) && parseFloat(seconds) > 0) return 1000 * parseFloat(seconds);
  throw new InvalidArgumentError('Expected a number of seconds above 0.');
}

/** The recording continues when nobody reads the scenario's output any more, because the log is still wanted. */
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
  .option('--cpus <n>', 'how many CPUs the machine has, 1 to 8 (default: 1)', wholeNumber)
  .option('--memory <mib>', "the machine's RAM, up to 16384 (default: 1536)", wholeNumber)
  .option('--dom0-memory <mib>', 'how much of that RAM dom0 has (default: 640)', wholeNumber)
  .option('--file <path>', 'a file to put under /files/ in dom0; may be repeated', collect)
  .option('--save <folder>', 'where to keep what the scenario leaves in /out')
  .option('--timeout <seconds>', 'stop the machine after this long (default: 900)', milliseconds)
  .addOption(
    new Option('--xenstored <daemon>', 'the XenStore daemon (default: ocaml, if the toolstack has it)').choices([
      'c',
      'ocaml',
    ]),
  )
  .option('--xen <file>', "your own hypervisor, which may be gzipped (default: Debian's)")
  .option('--xen-syms <file>', 'its symbol file')
  .option('--xen-tools <path>', 'its toolstack: the dist/install folder of the build, or Debian packages')
  .option('--xen-args <text>', "to be appended to Xen's command line")
  .option('--kernel <file>', 'your own kernel for dom0: a bzImage or an ELF file')
  .option('--initramfs <file>', 'your own initramfs for dom0, whose init ends with "exec /xenledger/run"')
  .action((log: string, scenario: string, { file = [], save, timeout, memory, dom0Memory, ...machine }: Options) =>
    runRecording(log, (run) =>
      record(log, {
        ...machine,
        ...run,
        scenario,
        files: file,
        memoryMib: memory,
        dom0MemoryMib: dom0Memory,
        saveTo: save,
        timeoutMs: timeout,
        onOutput: whileOpen(passOn(1)),
        onErrorOutput: whileOpen(passOn(2)),
      }),
    ),
  );
