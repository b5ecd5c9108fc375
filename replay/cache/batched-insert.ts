/** Inserts rows into a cache table many at a time, because each statement has a cost of its own. */
import type { Sql } from '../../events/log/sql.js';

const BATCH_ROWS = 256;

export class BatchedInsert {
  private readonly values: unknown[] = [];
  private readonly many: string;

  /** `insert` is the statement up to its `VALUES`. */
  constructor(
    private readonly sql: Sql,
    private readonly insert: string,
    private readonly columns: number,
  ) {
    this.many = this.statement(BATCH_ROWS);
  }

  add(...row: unknown[]): void {
    if (this.values.push(...row) < BATCH_ROWS * this.columns) return;
    this.sql.run(this.many, ...this.values);
    this.values.length = 0;
  }

  /** The rows are in the table only after this. */
  flush(): void {
    if (this.values.length > 0) this.sql.run(this.statement(this.values.length / this.columns), ...this.values);
    this.values.length = 0;
  }

  private statement(rows: number): string {
    const row = `(${Array<string>(this.columns).fill('?').join(', ')})`;
    return `${this.insert} VALUES ${Array<string>(rows).fill(row).join(', ')}`;
  }
}
