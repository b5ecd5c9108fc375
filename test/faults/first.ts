import type { Logged } from '../../events/schema/event.js';
import { applyEvent, createHost } from '../../projections/host.js';
import type { Mutation } from './mutation.js';

/**
 * A recording up to the first event in which a fault has a place, with the fault in it. It ends there, because the
 * later events give the counts of a Xen that did not have the fault.
 */
export function firstPlanted(recording: readonly Logged[], { corrupt }: Pick<Mutation, 'corrupt'>) {
  const host = createHost();
  for (const [index, event] of recording.entries()) {
    const corrupted = host.complete && corrupt(event, host);
    if (corrupted) return { events: [...recording.slice(0, index), corrupted], seq: event.seq };
    applyEvent(host, event);
  }
  throw new Error('The recording has no event for this fault.');
}
