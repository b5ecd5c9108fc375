import { counted } from '../../domain/words.js';
import { orThrow, type Verification } from '../../index.js';
import { EXIT, readingCommand, withLog, type ReadingOptions } from '../command.js';
import { print, printJson } from '../output.js';

function printCaches({ status, seq, mended, obstacle }: NonNullable<Verification['caches']>): void {
  if (status === 'current') return print('The caches agree with the events.');
  const fault = status === 'behind' ? `only up to event ${String(seq)}` : status;
  if (mended) return print({ text: 'mended', style: 'good' }, `: the caches were ${fault}, and are built anew.`);
  const cost = status === 'damaged' ? 'Answers may be wrong until a writable copy is verified.' : 'Answers are slower.';
  print(`The caches are ${fault}${obstacle === null ? '' : `, and cannot be mended (${obstacle})`}. ${cost}`);
}

export const verifyCommand = readingCommand(
  'verify',
  'Check that no event was edited, removed or reordered, and check and mend the caches.',
  'xenledger verify run.db --head "$(cat run.head)"',
)
  .option('--head <hash>', 'the head that the log should have, which also reveals a cut tail')
  .option('--no-mend', 'never write to the file')
  .action((log: string, { head, mend, json }: ReadingOptions & { readonly head?: string; readonly mend: boolean }) => {
    withLog(log, (ledger) => {
      const result = orThrow(ledger.verify({ head, mend }));
      const { intact, caches } = result;
      if (!intact || (caches?.status === 'damaged' && !caches.mended)) process.exitCode = EXIT.findings;
      if (json) return printJson(result);
      for (const { message } of result.damage) print({ text: 'damaged', style: 'error' }, ` ${message}`);
      if (intact) print({ text: 'intact', style: 'good' }, `: ${counted(result.events, 'event')}, head ${result.head}`);
      if (caches !== null) printCaches(caches);
    });
  });
