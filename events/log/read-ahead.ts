/** Fetches the next page of a long read on a second thread, while this thread works on the present page. */
import type { Page } from './page.js';
import { SqlThread } from './sql-thread.js';

/** This only saves time. Whenever it gives null, the caller runs the query itself, and so also finds any failure. */
export class ReadAhead {
  private thread: SqlThread | null;
  private pending: { readonly parameters: object; readonly page: () => Page } | null = null;

  constructor(file: string) {
    this.thread = new SqlThread(file, true);
  }

  start(sql: string, parameters: object): void {
    if (this.thread?.isReady !== true || this.pending !== null) return;
    this.pending = { parameters, page: this.thread.startPage(sql, parameters) };
  }

  /** The page of the query that was started with this very object, or null. Any other query is dropped. */
  take(parameters: object): Page | null {
    const { pending } = this;
    this.pending = null;
    try {
      const page = pending?.page() ?? null;
      return pending?.parameters === parameters ? page : null;
    } catch {
      this.close();
      return null;
    }
  }

  close(): void {
    const { thread, pending } = this;
    this.thread = this.pending = null;
    try {
      pending?.page();
    } catch {
      // Nobody is waiting for this page.
    }
    try {
      if (thread?.hasStarted() === true) thread.close();
    } catch {
      // It only read, so nothing is lost.
    }
  }
}
