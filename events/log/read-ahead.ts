/** Fetches the next page of a long read on a second thread, while this thread works on the present page. */
import { ProblemError } from '../../domain/problem.js';
import type { Page, PageRequest } from './page.js';
import { SqlThread } from './sql-thread.js';

/** Whenever this gives null, the caller runs the query itself, and so finds any failure of SQLite. A dead thread throws. */
export class ReadAhead {
  private thread: SqlThread | null;
  private pending: { readonly request: PageRequest; readonly page: () => Page } | null = null;

  constructor(file: string) {
    this.thread = new SqlThread(file, true);
  }

  start(request: PageRequest): void {
    if (this.thread?.isReady !== true || this.pending !== null) return;
    this.pending = { request, page: this.thread.startPage(request) };
  }

  /** The page of the query that was started with this very object, or null. Any other query is dropped. */
  take(request: PageRequest): Page | null {
    const { pending } = this;
    this.pending = null;
    try {
      const page = pending?.page() ?? null;
      return pending?.request === request ? page : null;
    } catch (thrown) {
      this.close();
      if (thrown instanceof ProblemError) throw thrown;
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
