/** Fetches the next pages of a long read on a second thread, while this thread works on the present page. */
import { ProblemError } from '../../domain/problem.js';
import type { Page, PageRequest } from './page.js';
import { SqlThread } from './sql-thread.js';

/** Whenever this gives null, the caller runs the query itself, and so finds any failure of SQLite. A dead thread throws. */
export class ReadAhead {
  private thread: SqlThread | null;
  /** Oldest first, which is the order in which the thread answers. */
  private pending: PageRequest[] = [];

  constructor(file: string) {
    this.thread = new SqlThread(file, true);
  }

  /** Returns false if the thread cannot take the query, for example because it is still starting. */
  start(request: PageRequest): boolean {
    if (this.thread?.isReady !== true) return false;
    this.thread.startPage(request);
    this.pending.push(request);
    return true;
  }

  /** The page of the query that was started with this very object, or null. The queries before it are dropped. */
  take(request: PageRequest): Page | null {
    let page: Page | null = null;
    try {
      for (let left = this.pending.indexOf(request); left >= 0; left--) {
        this.pending.shift();
        page = this.thread?.nextPage(this.pending.length) ?? null;
      }
      return page;
    } catch (thrown) {
      this.close();
      if (thrown instanceof ProblemError) throw thrown;
      return null;
    }
  }

  close(): void {
    const { thread } = this;
    this.thread = null;
    this.pending = [];
    try {
      if (thread?.hasStarted() === true) thread.close();
    } catch {
      // It only read, so nothing is lost.
    }
  }
}
