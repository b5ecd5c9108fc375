import { orThrow, type QueryResult, type SqlValue } from '../../index.js';
import { readingCommand, withLog, type ReadingOptions } from '../command.js';
import { print, printJsonArray } from '../output.js';

/** The columns are as wide as these first rows need, so that the rest can stream. */
const MEASURED_ROWS = 1000;
const MAX_COLUMN_WIDTH = 60;

const asText = (value: SqlValue): string =>
  value instanceof Uint8Array ? Buffer.from(value).toString('hex') : String(value ?? 'NULL');

/** A 64-bit integer is written with all its digits. */
const asJson = (value: SqlValue): string =>
  typeof value === 'bigint' ? String(value) : JSON.stringify(value instanceof Uint8Array ? asText(value) : value);

function printRows({ columns, rows }: QueryResult): void {
  const widths = columns.map(({ length }) => length);
  const line = (cells: readonly string[]): string =>
    cells.map((cell, column) => (column === cells.length - 1 ? cell : cell.padEnd(widths[column] ?? 0))).join('  ');
  let held: string[][] | null = [];
  const release = (): void => {
    if (held !== null) print({ text: line(columns), style: 'dim' });
    for (const cells of held ?? []) print(line(cells));
    held = null;
  };
  for (const row of rows) {
    const cells = row.map(asText);
    if (held === null) print(line(cells));
    else {
      cells.forEach(
        ({ length }, column) => (widths[column] = Math.max(widths[column] ?? 0, Math.min(length, MAX_COLUMN_WIDTH))),
      );
      if (held.push(cells) === MEASURED_ROWS) release();
    }
  }
  release();
}

export const sql = readingCommand(
  'sql',
  'Run a read-only SQL query. The views are hypercalls, page_faults, events, marks, ownership, grant_mappings, reservations and xenstore_history. Ctrl-C stops it.',
  'xenledger sql run.db "SELECT name, count(*) FROM hypercalls GROUP BY name"',
  'xenledger sql run.db "SELECT seq, pages, target_pages FROM reservations WHERE domain = 1"',
)
  .argument('<query>', 'one SELECT statement')
  .action((log: string, query: string, { json, ...options }: ReadingOptions) => {
    return withLog(log, options, (ledger) => {
      const result = orThrow(ledger.sql(query));
      if (!json) return printRows(result);
      const keys = result.columns.map((column) => JSON.stringify(column));
      printJsonArray(
        result.rows,
        (row) => `{${row.map((value, column) => `${keys[column] ?? ''}: ${asJson(value)}`).join(', ')}}`,
      );
    });
  });
