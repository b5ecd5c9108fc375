import type { Sql } from '../../events/log/sql.js';
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import type { Touched } from './touched.js';

/** Follows a replay, and writes the table behind one SQL view. */
export interface ViewWriter {
  /** Is called for each event after it has been applied to the host. */
  after(event: Logged, touched: Touched): void;
  finish?(): void;
}

/** Continues from the rows that are in the table, which must match `host`. */
export type View = (sql: Sql, host: Host) => ViewWriter;

/** Takes the rows that have not ended out of a table. Its writer puts them back, last, when it finishes. */
export function takeLasting<Row extends unknown[]>(sql: Sql, table: string): Row[] {
  return sql.rows(`DELETE FROM ${table} WHERE span IS NULL RETURNING *`) as Row[];
}
