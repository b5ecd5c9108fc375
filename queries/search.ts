/** Filters events by subject and by outcome, which are not columns of the log. */
import type { Filter, Log } from '../events/log/log.js';
import type { Event, EventOf, Logged } from '../events/schema/event.js';
import type { Request } from '../events/schema/requests.js';
import { seqsOf } from './subject-events.js';
import type { Subject } from '../replay/subjects.js';

/**
 * A hypercall's return value, or whether a call or a XenStore request succeeded. A call that Xen did only in part has
 * `failed`, whatever it returned. A call whose end the log does not show is neither `ok` nor `failed`.
 */
export type Outcome = number | 'ok' | 'failed';

export interface Search extends Filter {
  readonly subject: Subject | null;
  readonly result: Outcome | null;
}

function hasRefusal(request: Request): boolean {
  const answers: readonly object[] = 'ops' in request ? request.ops : [request];
  return answers.some(
    (answer) => (('status' in answer ? answer.status : 'error' in answer ? answer.error : 0) ?? 0) !== 0,
  );
}

function isShort(request: Request): boolean {
  if (request.type === 'exchange') return request.done < request.surrendered.extents;
  return 'reservation' in request && request.done < request.reservation.extents;
}

function outcomeOfCall({ request, result }: EventOf<'hypercall'>): Outcome | null {
  if (request !== null && hasRefusal(request)) return 'failed';
  if (result === null) return null;
  return result < 0 || (request !== null && isShort(request)) ? 'failed' : 'ok';
}

function hasOutcome(event: Event, wanted: Outcome): boolean {
  if (event.kind === 'xenstore') return wanted === (event.error === null ? 'ok' : 'failed');
  return event.kind === 'hypercall' && wanted === (typeof wanted === 'number' ? event.result : outcomeOfCall(event));
}

function* about(log: Log, subject: Subject, filter: Filter): Generator<Logged, void> {
  const { from = 1, to = log.length, reverse = false } = filter;
  for (const seq of seqsOf(log, subject, { from, to, reverse })) yield* log.read({ ...filter, from: seq, to: seq });
}

export function* searchEvents(log: Log, { subject, result, ...rest }: Search): Generator<Logged, void> {
  if (subject === null && result === null) return yield* log.read(rest);
  const { limit = Infinity, ...filter } = rest;
  let left = limit;
  if (left === 0) return;
  for (const event of subject === null ? log.read(filter) : about(log, subject, filter)) {
    if (result !== null && !hasOutcome(event, result)) continue;
    yield event;
    if (--left === 0) return;
  }
}
