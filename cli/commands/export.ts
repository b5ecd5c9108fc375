import { Option } from 'commander';
import { orThrow, type TraceOptions } from '../../index.js';
import { memoryOnlyOption, readingCommand, skipInertOption, withLog, withRangeOptions } from '../command.js';
import type { EvidenceOptions } from '../evidence-options.js';
import { print, printJsonBytes, tell } from '../output.js';

const FORMATS = ['jsonl', 'perfetto'] as const;

export const exportCommand = withRangeOptions(
  readingCommand(
    'export',
    'Write the log, a self-contained slice of it, or a trace for Perfetto, to standard output.',
    'xenledger export run.db --format jsonl | gzip > run.jsonl.gz',
    'xenledger export run.db --from guests-running --to zombie | xenledger import slice.db -',
    'xenledger export run.db --format perfetto --memory-only > run.json',
  ),
)
  .addOption(new Option('--format <format>', 'the form to write').choices(FORMATS).default('jsonl'))
  .addOption(memoryOnlyOption())
  .addOption(skipInertOption())
  .action(
    (
      log: string,
      { format, ...options }: TraceOptions & EvidenceOptions & { readonly format: (typeof FORMATS)[number] },
    ) => {
      return withLog(log, options, (ledger) => {
        if (format === 'jsonl') for (const chunk of orThrow(ledger.jsonBytes(options))) printJsonBytes(chunk);
        else for (const line of orThrow(ledger.perfettoLines({ ...options, onNote: tell }))) print(line);
      });
    },
  );
