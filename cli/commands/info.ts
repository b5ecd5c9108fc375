import { counted } from '../../domain/words.js';
import { orThrow, type At, type Info, type Ledger } from '../../index.js';
import { placeUnitOf } from '../../internal.js';
import { readingCommand, withLog, type ReadingOptions } from '../command.js';
import { printTable, type Cell } from '../layout.js';
import { print, printJson } from '../output.js';
import { CLOCK_CHANGE_ADVICE } from './import.js';

function printSection(headings: readonly string[], rows: readonly (readonly Cell[])[]): void {
  if (rows.length === 0) return;
  print();
  printTable(headings, rows);
}

type Source = Info['sources'][number];

const UPTIMES = { xen: "Xen's boot", kernel: "its kernel's boot", tsc: 'power-on' };

function timeZero({ clock, origin }: Source): string {
  if (clock === null || origin === null) return '';
  const date = new Date((clock === 'yearless' ? Date.UTC(2000, 0) : 0) + Number(origin) * 1000);
  if (clock === 'yearless') return `${date.toUTCString().slice(5, 11)} 00:00 local`;
  if (clock === 'utc' || clock === 'local')
    return `${date.toJSON()?.slice(0, 10)} 00:00 ${clock === 'utc' ? 'UTC' : clock}`;
  return origin === 0 ? UPTIMES[clock] : `${String(origin)} s after ${UPTIMES[clock]}`;
}

const remarks = ({ domain, description }: Source): string =>
  [domain === null ? null : `domain ${String(domain)}`, description].filter((part) => part !== null).join('; ');

const placeIn = (format: string, place: number | null): string =>
  place === null ? '' : `${placeUnitOf({ format }) === 'byte' ? 'offset' : 'line'} ${String(place)}`;

function printInfo(ledger: Ledger): void {
  const { events, kinds, sources, seams: clockChanges, gaps, marks, end, head } = orThrow(ledger.info());
  const timeOf = (at: At): string => orThrow(ledger.timeText(at)) || '?';
  print(`${counted(events, 'event')}, head ${head}`);
  if (end !== null) print(`The recording ended at ${timeOf(end)}: ${end.message ?? end.ending}`);
  printSection(['KIND', 'EVENTS'], Object.entries(kinds));
  printSection(
    ['SOURCE', 'FORMAT', 'UNDERSTOOD', 'TIME 0', ''],
    sources.map((source) => [source.name, source.format, source.understood ?? '', timeZero(source), remarks(source)]),
  );
  printSection(
    ['SKIPPED IN', 'COUNT', 'FIRST AT', 'REASON'],
    sources.flatMap(({ name, format, skipped }) =>
      skipped.map(({ count, place, reason }) => [name, count, placeIn(format, place), reason]),
    ),
  );
  printSection(
    ['CLOCK CHANGE AT', 'WHY THE NEXT EVENTS MAY BE EARLIER'],
    clockChanges.map(({ seq, reason }) => [String(seq), reason]),
  );
  if (clockChanges.length > 0) print(CLOCK_CHANGE_ADVICE);
  printSection(
    ['MARK', 'EVENT', 'TIME', ''],
    marks.map(({ name, seq, time, added }) => [name, String(seq), timeOf({ seq, time }), added ? 'added later' : '']),
  );
  printSection(
    ['GAP AT', 'IN', 'REASON'],
    gaps.map(({ seq, topic, reason }) => [String(seq), topic, reason]),
  );
}

export const info = readingCommand(
  'info',
  "Show a log's sources and what was skipped in them, its clock changes, gaps, marks and counts.",
  'xenledger info run.db',
).action((log: string, { json, ...options }: ReadingOptions) => {
  return withLog(log, options, (ledger) => (json ? printJson(orThrow(ledger.info())) : printInfo(ledger)));
});
