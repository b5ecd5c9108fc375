import { isOverlapped, type Logged } from '../../events/schema/event.js';
import type { Watcher } from '../engine/rule.js';

/** Checks that compare two tables of Xen. While another CPU is in the middle of a change, they have to wait. */
export class ChecksAtRest {
  private readonly waiting: (() => void)[] = [];

  /** Runs the check now, or when Xen is next at rest. It must read the host afresh, and cite `event` itself. */
  run(event: Logged, check: () => void): void {
    if (isOverlapped(event)) this.waiting.push(check);
    else check();
  }

  /** To be made part of the watcher. Checks wait only while calls are concurrent. */
  readonly hooks: Watcher = { atRest: () => this.waiting.splice(0).forEach((check) => check()), onlyFor: [] };
}
