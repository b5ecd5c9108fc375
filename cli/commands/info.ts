import { counted } from '../../domain/words.js';
import { orThrow, type Info } from '../../index.js';
import { readingCommand, withLog, type ReadingOptions } from '../command.js';
import { printTable, seconds, type Cell } from '../layout.js';
import { print, printJson } from '../output.js';

function printSection(headings: readonly string[], rows: readonly (readonly Cell[])[]): void {
  if (rows.length === 0) return;
  print();
  printTable(headings, rows);
}

function printInfo({ events, kinds, sources, gaps, marks, end, head }: Info): void {
  print(`${counted(events, 'event')}, head ${head}`);
  if (end !== null) print(`The recording ended at ${seconds(end.time)}: ${end.message ?? end.ending}`);
  printSection(['KIND', 'EVENTS'], Object.entries(kinds));
  printSection(
    ['SOURCE', 'FORMAT', ''],
    sources.map(({ name, format, description }) => [name, format, description ?? '']),
  );
  printSection(
    ['MARK', 'EVENT', 'TIME'],
    marks.map(({ name, seq, time }) => [name, String(seq), seconds(time)]),
  );
  printSection(
    ['GAP AT', 'IN', 'REASON'],
    gaps.map(({ seq, topic, reason }) => [String(seq), topic, reason]),
  );
}

export const info = readingCommand(
  'info',
  "Show a log's sources, gaps, marks and counts.",
  'xenledger info run.db',
).action((log: string, { json }: ReadingOptions) => {
  withLog(log, (ledger) => (json ? printJson : printInfo)(orThrow(ledger.info())));
});
