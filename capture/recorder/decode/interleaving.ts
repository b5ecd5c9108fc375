/**
 * Keeps the changes of all CPUs in the order in which they were made. Only one CPU at a time has changes that are not
 * logged yet. When another CPU is about to add its own, those are logged first, as part of a call that is not over.
 */
import type { Effects } from '../../../events/schema/effects.js';
import type { EventOf } from '../../../events/schema/event.js';
import type { EffectCollector } from './effects.js';

export interface Changer {
  /** Logs what it has changed so far. True if its call is now logged in part. */
  setAside(effects: Effects | null): boolean;
}

type Change = EventOf<'change'>;

/** What a CPU had changed when another began to make changes. */
export function partOf(maker: Omit<Change, 'kind' | 'effects' | 'overlapped'>, effects: Effects): Change {
  return { kind: 'change', ...maker, effects, overlapped: true };
}

export class Interleaving {
  private holder: Changer | null = null;
  private readonly partlyLogged = new Set<Changer>();

  constructor(readonly collector: EffectCollector) {}

  /** To be called before a CPU's records go to the collector, and before it logs anything that rules look at. */
  claim(cpu: Changer): void {
    if (this.holder === cpu) return;
    if (this.holder?.setAside(this.collector.take()) === true) this.partlyLogged.add(this.holder);
    this.holder = cpu;
  }

  /** What this CPU has changed since it last logged anything. */
  take(cpu: Changer): Effects | null {
    return this.holder === cpu ? this.collector.take() : null;
  }

  /** True if some call, on any CPU, is logged in part. Null if none is, as it goes into an event. */
  get overlapped(): true | null {
    return this.partlyLogged.size > 0 ? true : null;
  }

  /** The CPU's call has been logged to its end. */
  end(cpu: Changer): void {
    this.partlyLogged.delete(cpu);
  }
}
