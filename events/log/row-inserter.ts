/** Inserts many rows with one statement. Passing a value to SQLite takes longer than SQLite takes to store it. */
import type { Database, Statement } from 'better-sqlite3';
import { CELLS, ROW_NUMBERS, type PackedRows } from './packed-rows.js';

const BATCH_ROWS = 128;
const COLUMNS = Array.from({ length: CELLS }, (_, column) => column);

const nameOf = (column: number): string => `c${String(column)}`;

/** SQLite numbers the rows itself. A failure stops the writer, so `OR FAIL` is safe. It avoids a statement journal. */
function insertSql(rows: number, varying: readonly number[]): string {
  const cells = COLUMNS.map((column) => (varying.includes(column) ? '?' : `@${nameOf(column)}`));
  const row = `(NULL, ${cells.join(', ')}, ?)`;
  return `INSERT OR FAIL INTO event_rows VALUES ${Array<string>(rows).fill(row).join(', ')}`;
}

function cellAt({ numbers, large }: PackedRows, at: number): number | bigint | null {
  const number = numbers[at] as number;
  return Number.isNaN(number) ? (large.size === 0 ? null : (large.get(at) ?? null)) : number;
}

function varies(rows: PackedRows, from: number, to: number): boolean {
  const first = cellAt(rows, from);
  for (let at = from + ROW_NUMBERS; at < to; at += ROW_NUMBERS) if (cellAt(rows, at) !== first) return true;
  return false;
}

export class RowInserter {
  private readonly statements = new Map<string, Statement>();

  constructor(private readonly db: Database) {}

  insert(rows: PackedRows): void {
    for (let from = 0, end = rows.numbers.length; from < end;) {
      const count = end - from >= BATCH_ROWS * ROW_NUMBERS ? BATCH_ROWS : 1;
      this.insertBatch(rows, from, count);
      from += count * ROW_NUMBERS;
    }
  }

  /** A column that is the same in all the rows is handed over once. */
  private insertBatch(rows: PackedRows, from: number, count: number): void {
    const { numbers } = rows;
    const { buffer, byteOffset } = rows.bytes;
    const to = from + count * ROW_NUMBERS;
    const varying = count === 1 ? COLUMNS : COLUMNS.filter((column) => varies(rows, from + column, to));
    const same: Record<string, unknown> = {};
    for (const column of COLUMNS) if (!varying.includes(column)) same[nameOf(column)] = cellAt(rows, from + column);

    const parameters = Array<unknown>(count * (varying.length + 1));
    for (let row = from, at = 0; row < to; row += ROW_NUMBERS) {
      for (const column of varying) parameters[at++] = cellAt(rows, row + column);
      const start = numbers[row + CELLS] as number;
      parameters[at++] = new Uint8Array(buffer, byteOffset + start, (numbers[row + CELLS + 1] as number) - start);
    }
    const key = `${String(count)} ${varying.join('')}`;
    const statement = this.statements.get(key) ?? this.db.prepare(insertSql(count, varying));
    this.statements.set(key, statement);
    statement.run(same, ...parameters);
  }
}
