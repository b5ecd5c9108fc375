import { Option } from 'commander';
import { orThrow } from '../../index.js';
import { atOption, readingCommand, withLog, type ReadingOptions } from '../command.js';
import { print } from '../output.js';

export const exportCommand = readingCommand(
  'export',
  'Write the log to standard output.',
  'xenledger export run.db --format jsonl | gzip > run.jsonl.gz',
)
  .addOption(new Option('--format <format>', 'the form to write').choices(['jsonl']).default('jsonl'))
  .addOption(atOption())
  .action((log: string, { at }: ReadingOptions) => {
    withLog(log, (ledger) => {
      for (const line of orThrow(ledger.jsonLines({ at }))) print(line);
    });
  });
