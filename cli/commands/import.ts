import { counted } from '../../domain/words.js';
import { importEvidence, orThrow } from '../../index.js';
import { command, jsonOption, type ReadingOptions } from '../command.js';
import { print, printJson, showProgress } from '../output.js';

export const showImportProgress = (name: string, events: number): void =>
  showProgress(`Reading ${name}: ${counted(events, 'event')}`);

export const importCommand = command(
  'import',
  'Append evidence to a log, creating it if need be. Formats are detected by content.',
  'xenledger import host.db events.jsonl.gz',
)
  .argument('<log>', 'the log')
  .argument('<input...>', 'files, or - for standard input')
  .addOption(jsonOption())
  .action(async (log: string, inputs: string[], options: ReadingOptions) => {
    const summary = orThrow(await importEvidence(log, inputs, { onProgress: showImportProgress })());
    if (options.json) return printJson(summary);
    for (const { name, format, events, alreadyImported } of summary.inputs) {
      print(`${name}: ${alreadyImported ? 'already in the log' : `${counted(events, 'event')} (${format})`}`);
    }
  });
