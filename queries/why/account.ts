/** An explanation as it is being written. */
import type { Seq } from '../../domain/ids.js';
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import type { XenStore } from '../../projections/xenstore.js';
import type { Holder } from '../holders.js';

/** One link of the chain: a sentence or two, and the events that show it. */
export interface Step {
  readonly text: string;
  readonly evidence: readonly Seq[];
}

export interface Account {
  readonly steps: readonly Step[];
  readonly holders: readonly Holder[];
}

export interface Inquiry {
  readonly host: Host;
  /** The subject's history, up to the host's position. It can be read once. */
  readonly history: Iterable<Logged>;
  /** XenStore as it stood at an earlier event. */
  readonly storeAt: (seq: Seq) => XenStore;
}

/** Give a list of evidence as one argument: it may be longer than a call can take. */
export const step = (text: string, ...evidence: (Seq | readonly Seq[] | null | undefined)[]): Step => ({
  text,
  evidence: [...new Set(evidence.flatMap((seq) => seq ?? []))].filter((seq) => seq > 0).sort((a, b) => a - b),
});

export const at = (seq: Seq): string => `#${String(seq)}`;

/** The last `count` of the events that `pick` has something to say about. */
export function lastOf<A>(history: Iterable<Logged>, count: number, pick: (event: Logged) => readonly A[]): A[] {
  const kept: A[] = [];
  for (const event of history) {
    kept.push(...pick(event).slice(-count));
    if (kept.length > count) kept.splice(0, kept.length - count);
  }
  return kept;
}
