import { attach, type AttachOptions } from '../../index.js';
import { command, wholeNumber } from '../command.js';
import { runRecording } from '../recording.js';

type Options = Pick<AttachOptions, 'xen' | 'xenSyms' | 'qemu'> & { readonly memory: number };

export const attachCommand = command(
  'attach',
  'Run your own command, which starts QEMU with $XENLEDGER_QEMU_ARGS, and write what its Xen does into a new log.',
  'xenledger attach run.db --xen-syms xen/xen-syms --memory 2048 -- ./run-tests.sh',
)
  .argument('<log>', 'the log to create')
  .argument('<command...>', 'the command and its arguments, after --')
  .requiredOption('--xen-syms <file>', 'the symbol file of the hypervisor that the command boots')
  .requiredOption('--memory <mib>', "the machine's RAM, up to 3072", wholeNumber)
  .option('--xen <file>', 'that hypervisor, to be checked against the symbol file')
  .option('--qemu <program>', 'the QEMU that the command runs (default: qemu-system-x86_64)')
  .action((log: string, words: string[], { memory, ...options }: Options) =>
    // A line of progress would garble the command's own output.
    runRecording(log, (run) =>
      attach(log, { ...options, ...run, command: words, memoryMib: memory, onProgress: () => undefined }),
    ),
  );
