import { counted } from '../../domain/words.js';
import { orThrow } from '../../index.js';
import { EXIT, readingCommand, withLog, type ReadingOptions } from '../command.js';
import { print, printJson } from '../output.js';

export const verify = readingCommand(
  'verify',
  'Check that no event was edited, removed or reordered.',
  'xenledger verify run.db --head "$(cat run.head)"',
)
  .option('--head <hash>', 'the head that the log should have, which also reveals a cut tail')
  .action((log: string, { head, json }: ReadingOptions & { readonly head?: string }) => {
    withLog(log, (ledger) => {
      const result = orThrow(ledger.verify({ head }));
      if (!result.intact) process.exitCode = EXIT.findings;
      if (json) return printJson(result);
      for (const { message } of result.damage) print({ text: 'damaged', style: 'error' }, ` ${message}`);
      if (result.intact)
        print({ text: 'intact', style: 'good' }, `: ${counted(result.events, 'event')}, head ${result.head}`);
    });
  });
