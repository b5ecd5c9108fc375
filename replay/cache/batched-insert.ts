/** Inserts rows into a cache table many at a time, because each statement has a cost of its own. */
import type { Database, Statement } from 'better-sqlite3';

const BATCH_ROWS = 100;

export class BatchedInsert {
  private readonly values: unknown[] = [];
  private readonly one: Statement;
  private readonly many: Statement;

  /** `insert` is the statement up to its `VALUES`. */
  constructor(
    db: Database,
    insert: string,
    private readonly columns: number,
  ) {
    const row = `(${Array<string>(columns).fill('?').join(', ')})`;
    this.one = db.prepare(`${insert} VALUES ${row}`);
    this.many = db.prepare(`${insert} VALUES ${Array<string>(BATCH_ROWS).fill(row).join(', ')}`);
  }

  add(...row: unknown[]): void {
    if (this.values.push(...row) < BATCH_ROWS * this.columns) return;
    this.many.run(...this.values);
    this.values.length = 0;
  }

  /** The rows are in the table only after this. */
  flush(): void {
    while (this.values.length > 0) this.one.run(...this.values.splice(0, this.columns));
  }
}
