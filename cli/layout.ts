/** Tables, paragraphs and event lines. */
import { describeEvent, orThrow, type Ledger, type Logged } from '../index.js';
import { number } from '../domain/words.js';
import { print } from './output.js';

const PARAGRAPH_COLUMNS = 100;
const MAX_EVENTS_CITED = 8;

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

export function printParagraph(text: string, indent = ''): void {
  let line = '';
  for (const word of text.split(' ')) {
    if (line !== '' && indent.length + line.length + word.length >= PARAGRAPH_COLUMNS) {
      print(indent, line);
      line = word;
    } else line = line === '' ? word : `${line} ${word}`;
  }
  print(indent, line);
}

export const seconds = (timeNs: number | null): string => (timeNs === null ? '?' : `${(timeNs / 1e9).toFixed(6)}s`);

export function printEvent(event: Logged, indent = '', origin = ''): void {
  const domain = 'domain' in event && event.domain !== null ? `d${String(event.domain)}` : '';
  const vcpu = 'vcpu' in event && event.vcpu !== null ? `v${String(event.vcpu)}` : '';
  const place = `${`#${String(event.seq)}`.padEnd(9)} ${(event.time === null ? '' : seconds(event.time)).padStart(11)}`;
  const nested = 'parent' in event && event.parent !== null ? '  ' : '';
  print(indent, { text: place, style: 'dim' }, ` ${(domain + vcpu).padEnd(5)} ${nested}`, describeEvent(event), {
    text: origin,
    style: 'dim',
  });
}

/** The events behind a statement, each with its place in the file that it was imported from. */
export function printEvidence(ledger: Ledger, evidence: readonly number[]): void {
  const eventAt = (seq: number | null): Logged[] =>
    seq === null ? [] : [...orThrow(ledger.events({ from: seq, to: seq }))];
  for (const event of evidence.slice(0, MAX_EVENTS_CITED).flatMap(eventAt)) {
    const [source] = event.place === null ? [] : eventAt(event.source);
    printEvent(event, '    ', source?.kind === 'source' ? `  (${source.name}:${String(event.place)})` : '');
  }
}
