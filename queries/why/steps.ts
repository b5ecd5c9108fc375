/** The steps that an explanation is made of, and what is needed to write them. */
import type { Seq } from '../../domain/ids.js';
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import type { XenStore } from '../../projections/xenstore.js';
import type { Holder } from '../holders.js';
import { phrase, type Phrase, type Wording } from '../describe/phrase.js';

/** One step of an explanation: a sentence or two, and the events that are the evidence for it. */
export interface Step {
  readonly text: string;
  readonly evidence: readonly Seq[];
}

export type LinkedStep = Step & Phrase;

export interface WhyAnswer {
  readonly steps: readonly LinkedStep[];
  readonly holders: readonly Holder[];
}

export interface WhyContext {
  readonly host: Host;
  /** The subject's history, up to the host's position. Each pass over it reads the log again. */
  readonly history: Iterable<Logged>;
  /** XenStore as it was at an earlier event. */
  readonly storeAt: (seq: Seq) => XenStore;
}

/** Pass a list of evidence as one argument. Do not spread it, because it may exceed the limit on arguments. */
export const step = (wording: Wording, ...evidence: (Seq | readonly Seq[] | null | undefined)[]): LinkedStep => ({
  ...phrase`${wording}`,
  evidence: [...new Set(evidence.flatMap((seq) => seq ?? []))].filter((seq) => seq > 0).sort((a, b) => a - b),
});

/** Calls `pick` on every event, and returns the last `count` of the results. */
export function lastOf<A>(history: Iterable<Logged>, count: number, pick: (event: Logged) => readonly A[]): A[] {
  const kept: A[] = [];
  for (const event of history) {
    kept.push(...pick(event).slice(-count));
    if (kept.length > count) kept.splice(0, kept.length - count);
  }
  return kept;
}
