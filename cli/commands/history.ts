import { orThrow, type HistoryEntry, type ListOptions } from '../../index.js';
import { readingCommand, SUBJECT_HELP, withListOptions, withLog, type ReadingOptions } from '../command.js';
import { placeColumns } from '../layout.js';
import { print, printJsonArray, tell } from '../output.js';

function printEntry(entry: HistoryEntry, place: string): void {
  const hasChanges = entry.changes.length > 0;
  print({ text: place, style: 'dim' }, '  ', hasChanges ? entry.changes.join('; ') : entry.event);
  if (hasChanges) print(' '.repeat(place.length + 4), { text: entry.event, style: 'dim' });
}

export const history = withListOptions(
  readingCommand(
    'history',
    'List every change of a domain, frame, grant or XenStore path, each with the event that made it.',
    'xenledger history run.db frame 0x530f2',
    'xenledger history run.db domain 1 --reverse --limit 10',
  ).argument('<subject...>', SUBJECT_HELP),
).action((log: string, words: string[], { json, ...options }: ListOptions & Omit<ReadingOptions, 'at'>) => {
  return withLog(log, options, (ledger) => {
    const entries = orThrow(ledger.history(words.join(' '), options));
    if (json) return printJsonArray(entries, (entry) => JSON.stringify(entry));
    const placeOf = placeColumns(ledger);
    let isEmpty = true;
    for (const entry of entries) {
      isEmpty = false;
      printEntry(entry, placeOf(entry));
    }
    if (isEmpty && options.limit !== 0) tell(`The log shows no change of ${words.join(' ')} in that range.`);
  });
});
