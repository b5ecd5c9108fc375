import type { DomId } from '../../domain/ids.js';
import type { EventOf, Topic } from '../../events/schema/event.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';

export type Envelope = Pick<EventOf<'xenstore'>, 'time' | 'source' | 'place'>;

/** Exactly one event, at the position of the line that gave it. Later lines may replace `event` until it is settled. */
export interface Draft {
  event: EventOf<'xenstore'>;
  settled: boolean;
}

export function storeEvent(
  { time, source, place }: Envelope,
  domain: DomId | null,
  ops: readonly StoreOperation[],
  error: string | null = null,
): EventOf<'xenstore'> {
  return { kind: 'xenstore', time, source, place, domain, ops, error };
}

/** The envelope of an event from a line of an imported text. */
export function atLine(place: number): Envelope {
  return { time: null, source: null, place };
}

export function gapEvent(place: number, topic: Topic, reason: string): EventOf<'gap'> {
  return { kind: 'gap', ...atLine(place), topic, reason, loss: 'partial' };
}

/** Turns a change that may not have taken effect into a `doubt` operation. */
export function doubted(operation: StoreOperation): StoreOperation[] {
  if (operation.op === 'other' || !('path' in operation)) return [];
  return [{ op: 'doubt', path: operation.path, value: operation.op === 'write' ? operation.value : null }];
}
