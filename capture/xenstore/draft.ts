import type { DomId } from '../../domain/ids.js';
import type { EventOf } from '../../events/schema/event.js';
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
