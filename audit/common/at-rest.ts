import { isOverlapped, type Logged } from '../../events/schema/event.js';

/** Checks that compare two tables of Xen. While another CPU is in the middle of a change, they have to wait. */
export class ChecksAtRest {
  private readonly waiting: (() => void)[] = [];

  /** Runs the check now, or when Xen is next at rest. It must read the host afresh, and cite `event` itself. */
  run(event: Logged, check: () => void): void {
    if (isOverlapped(event)) this.waiting.push(check);
    else check();
  }

  /** To be given to the engine as the watcher's `atRest`. */
  readonly atRest = (): void => {
    if (this.waiting.length > 0) for (const check of this.waiting.splice(0)) check();
  };
}
