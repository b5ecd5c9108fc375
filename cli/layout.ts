/** Tables, paragraphs and event lines. */
import { describeEvent, orThrow, type At, type GrantState, type Ledger, type Logged } from '../index.js';
import { callerOf, excerptOf, sharedFolder, type EvidenceLine } from '../internal.js';
import { counted, number } from '../domain/words.js';
import { print, type StyledText } from './output.js';

const PARAGRAPH_COLUMNS = 100;
const EVIDENCE_COLUMNS = 120;
const EVIDENCE_INDENT = '    ';
const MAX_EVENTS_CITED = 8;
/** The formats of sources in which no event has a place. */
const NOT_FILES = ['folder', 'recording', 'witness'];

/** Numbers are set to the right, and null is shown as unknown. */
export type Cell = string | number | null;

export function printTable(headings: readonly string[], rows: readonly (readonly Cell[])[]): void {
  const text = (cell: Cell | undefined): string => (typeof cell === 'number' ? number(cell) : (cell ?? '?'));
  const columns = headings.map((heading, column) => ({
    width: rows.reduce((width, row) => Math.max(width, text(row[column]).length), heading.length),
    numeric: rows.some((row) => typeof row[column] === 'number'),
  }));
  const line = (row: readonly Cell[]): string =>
    columns
      .map(({ width, numeric }, column) =>
        numeric ? text(row[column]).padStart(width) : text(row[column]).padEnd(width),
      )
      .join('  ')
      .trimEnd();
  print({ text: line(headings), style: 'dim' });
  for (const row of rows) print(line(row));
}

/** Breaks at spaces only, so a word that is too long overruns. */
function wrapped(text: string, columns: number): string[] {
  const lines: string[] = [];
  let line = '';
  for (const word of text.split(' ')) {
    if (line !== '' && line.length + word.length >= columns) {
      lines.push(line);
      line = word;
    } else line = line === '' ? word : `${line} ${word}`;
  }
  return [...lines, line];
}

export function printParagraph(text: string, indent = ''): void {
  for (const line of wrapped(text, PARAGRAPH_COLUMNS - indent.length)) print(indent, line);
}

export function moment(ledger: Ledger, at: At): string {
  return `event ${String(at.seq)}${at.time === null ? '' : `, at ${orThrow(ledger.timeText(at))}`}`;
}

/** Returns a function that makes the two columns that begin a line about an event. The times never get narrower. */
export function placeColumns(ledger: Ledger): (at: At) => string {
  const [last] = orThrow(ledger.events({ reverse: true, limit: 1 }));
  let width = last === undefined ? 0 : orThrow(ledger.timeText(last)).length;
  return (at) => {
    const time = orThrow(ledger.timeText(at));
    width = Math.max(width, time.length);
    return `${`#${String(at.seq)}`.padEnd(String(last?.seq ?? 0).length + 1)}  ${time.padEnd(width)}`;
  };
}

export function printGrants(grants: readonly GrantState[]): void {
  printTable(
    ['GRANT', 'GRANTEE', 'FRAME', 'ACCESS', 'SINCE'],
    grants.map((g) => [
      `${String(g.granter)}:${String(g.ref)}`,
      String(g.grantee),
      g.mfn,
      g.writable ? 'write' : 'read',
      `#${String(g.since)}`,
    ]),
  );
}

/** A call inside a multicall is indented. */
export function printEvent(event: Logged, place: string): void {
  const nested = 'parent' in event && event.parent !== null ? '  ' : '';
  print({ text: place, style: 'dim' }, `  ${callerOf(event).padEnd(5)} ${nested}`, describeEvent(event));
}

function printCited({ margin, text, note }: EvidenceLine): void {
  const hanging = ' '.repeat(EVIDENCE_INDENT.length + margin.length);
  const columns = EVIDENCE_COLUMNS - hanging.length;
  const lines = wrapped(text, columns);
  if (note !== '' && `${lines.at(-1) ?? ''}  ${note}`.length > columns) lines.push('');
  for (const [index, line] of lines.entries()) {
    const lead: StyledText[] = index === 0 ? [EVIDENCE_INDENT, { text: margin, style: 'dim' }] : [hanging];
    const isNoted = index === lines.length - 1 && note !== '';
    print(...lead, line, { text: isNoted ? `${line === '' ? '' : '  '}${note}` : '', style: 'dim' });
  }
}

/** Returns a function that prints the evidence for a statement, with each event's place in its imported file. */
export function evidencePrinter(ledger: Ledger, maxLines = MAX_EVENTS_CITED): (evidence: readonly number[]) => void {
  const files = new Set<string | null>();
  for (const event of orThrow(ledger.events({ kinds: ['source'] })))
    if (event.kind === 'source' && !NOT_FILES.includes(event.format)) files.add(event.name);
  const folder = sharedFolder([...files].filter((file) => file !== null));
  return (evidence) => {
    const citations = orThrow(ledger.cite(evidence)).map((each) =>
      files.has(each.file) ? each : { ...each, file: null },
    );
    const { lines, more } = excerptOf(citations, maxLines, folder);
    lines.forEach(printCited);
    if (more > 0) print(EVIDENCE_INDENT, { text: `and ${counted(more, 'more event')}`, style: 'dim' });
  };
}
