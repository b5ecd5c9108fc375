import { counted, listed } from '../../domain/words.js';
import { importEvidence, orThrow, type ImportSummary } from '../../index.js';
import { placeUnitOf } from '../../internal.js';
import { command, jsonOption, type ReadingOptions } from '../command.js';
import { toImportOptions, withEvidenceOptions } from '../evidence-options.js';
import { print, printJson } from '../output.js';

export const CLOCK_CHANGE_ADVICE =
  'To merge a file with the others by time, import them together with --offset FILE=SECONDS. The seconds are added to the times in that file.';

function printSummary({ inputs, skippedFiles, partlyReadFiles = [], seams: clockChanges }: ImportSummary): void {
  for (const { name, format, events, alreadyImported, description, skipped } of inputs) {
    const unused = skipped.reduce((sum, { count }) => sum + count, 0);
    const parts = [format === '' ? 'left out' : `${counted(events, 'event')} (${format})`];
    if (unused > 0) parts.push(`${counted(unused, placeUnitOf({ format }) === 'byte' ? 'record' : 'line')} skipped`);
    if (description !== null) parts.push(description);
    print(`${name}: ${alreadyImported ? 'already in the log' : parts.join('; ')}`);
  }
  for (const { name, reason } of partlyReadFiles) print(`Read only a part of ${name} (${reason})`);
  if (skippedFiles.length > 0)
    print(`Skipped ${listed(skippedFiles.map(({ name, reason }) => `${name} (${reason})`))}`);
  if (clockChanges.length === 0) return;
  print(
    `The clock changes at ${counted(clockChanges.length, 'place')}, and the order of events across a change is not known. The info command lists them.`,
  );
  print(CLOCK_CHANGE_ADVICE);
}

export const importCommand = withEvidenceOptions(
  command(
    'import',
    'Append evidence to a log, which is created if it is missing. Formats are detected by content.',
    'xenledger import host.db evidence.tar.gz',
    'xenledger import host.db xl-dmesg.txt syslog web.log --offset syslog=-3600 --domain web.log=3',
  ),
)
  .argument('<log>', 'the log')
  .argument('<input...>', 'files, folders, archives, or - for standard input')
  .addOption(jsonOption())
  .action(async (log: string, inputs: string[], options: ReadingOptions) => {
    const summary = orThrow(await importEvidence(log, inputs, toImportOptions(options))());
    (options.json ? printJson : printSummary)(summary);
  });
