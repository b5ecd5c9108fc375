/** Gathers rows, and inserts many with one statement. Handing SQLite a value costs more than its storing it. */
import type { Database, Statement } from 'better-sqlite3';
import type { Columns } from './rows.js';

const BATCH_ROWS = 128;
/** A label and six plain columns. The body comes after them. */
const CELLS = 7;
const WIDTH = CELLS + 1;
const COLUMNS = Array.from({ length: CELLS }, (_, column) => column);
const ALL_VARY = 2 ** CELLS - 1;

const varies = (varying: number, column: number): boolean => ((varying >> column) & 1) === 1;
const nameOf = (column: number): string => `c${String(column)}`;

/** SQLite numbers the rows itself. A failure ends the writer, so `OR FAIL` can spare it a journal for each statement. */
function insertSql(rows: number, varying: number): string {
  const row = `(NULL, ${COLUMNS.map((column) => (varies(varying, column) ? '?' : `@${nameOf(column)}`)).join(', ')}, ?)`;
  return `INSERT OR FAIL INTO event_rows VALUES ${Array<string>(rows).fill(row).join(', ')}`;
}

export class RowBatch {
  private readonly values = Array<unknown>(BATCH_ROWS * WIDTH).fill(null);
  private used = 0;
  private readonly insertOne: Statement;
  /** By the bits of the columns that vary. A column that is the same in all rows is handed over once. */
  private readonly insertAll = new Map<number, Statement>();

  constructor(private readonly db: Database) {
    this.insertOne = db.prepare(insertSql(1, ALL_VARY));
  }

  /** `body` must stay as it is until the row is inserted. Tells whether all rows now are. */
  add(label: number, columns: Columns, body: Uint8Array): boolean {
    const { values, used } = this;
    values[used] = label;
    values[used + 1] = columns.time;
    values[used + 2] = columns.domain;
    values[used + 3] = columns.vcpu;
    values[used + 4] = columns.value;
    values[used + 5] = columns.parentBack;
    values[used + 6] = columns.continuesBack;
    values[used + 7] = body;
    this.used = (used + WIDTH) % values.length;
    if (this.used === 0) this.insertWhole();
    return this.used === 0;
  }

  /** Inserts the rows that are waiting. */
  drain(): void {
    for (let at = 0; at < this.used; at += WIDTH) this.insertOne.run(this.values.slice(at, at + WIDTH));
    this.used = 0;
  }

  private insertWhole(): void {
    const { values } = this;
    const same: Record<string, unknown> = {};
    const bound: number[] = [];
    let varying = 0;
    for (const column of COLUMNS) {
      let at = column + WIDTH;
      while (at < values.length && values[at] === values[column]) at += WIDTH;
      if (at >= values.length) same[nameOf(column)] = values[column];
      else {
        varying |= 1 << column;
        bound.push(column);
      }
    }
    bound.push(CELLS);

    const parameters = Array<unknown>(BATCH_ROWS * bound.length);
    for (let row = 0, at = 0; row < values.length; row += WIDTH) {
      for (const column of bound) parameters[at++] = values[row + column];
    }
    const statement = this.insertAll.get(varying) ?? this.db.prepare(insertSql(BATCH_ROWS, varying));
    this.insertAll.set(varying, statement);
    statement.run(same, ...parameters);
  }
}
