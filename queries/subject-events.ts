/** Finds the events that changed or mentioned a subject. For a path, this includes everything below it. */
import type { Seq } from '../domain/ids.js';
import { isWithin } from '../domain/xenstore.js';
import type { Filter, Log } from '../events/log/log.js';
import type { Logged } from '../events/schema/event.js';
import { applyEvent } from '../projections/host.js';
import { postingsOf } from '../replay/cache/postings.js';
import { fromCaches } from '../replay/cache/state.js';
import { hostAt } from '../replay/seek.js';
import type { Subject } from '../replay/subjects.js';
import { touchedBy, type Touches } from '../replay/touches.js';

/** The index is read in windows, which start small for a caller who wants only the nearest event. */
const FIRST_WINDOW_EVENTS = 2 ** 16;
const MAX_WINDOW_EVENTS = 2 ** 22;
const BATCH_EVENTS = 256;

function* replayed(log: Log, subject: Subject, from: Seq, to: Seq): Generator<Seq> {
  if (from > to) return;
  const host = hostAt(log, from - 1);
  let hits = 0;
  const hit = (matches: boolean): void => void (matches && hits++);
  const touches: Touches = {
    domain: (id) => hit(subject.is === 'domain' && subject.id === id),
    frames: (mfn, count) => hit(subject.is === 'frame' && subject.mfn >= mfn && subject.mfn < mfn + count),
    grant: (granter, ref) => hit(subject.is === 'grant' && subject.granter === granter && subject.ref === ref),
    path: (path, subtree) =>
      hit(subject.is === 'path' && (isWithin(path, subject.path) || (subtree && isWithin(subject.path, path)))),
  };
  for (const event of log.read({ from, to, memoryOnly: true })) {
    hits = 0;
    touchedBy(host, event, touches);
    applyEvent(host, event);
    if (hits > 0) yield event.seq;
  }
}

/** Takes what it can from the index, and replays the rest. */
function* search(log: Log, subject: Subject, from: Seq, to: Seq, reverse: boolean): Generator<Seq> {
  const replay = (first: Seq, last: Seq): Iterable<Seq> =>
    reverse ? [...replayed(log, subject, first, last)].reverse() : replayed(log, subject, first, last);
  const indexed = Math.min(to, fromCaches(log, (_, { seq }) => seq) ?? 0);
  const tail = Math.max(from, indexed + 1);
  if (reverse) yield* replay(tail, to);
  let [low, high] = [from, indexed];
  for (let size = FIRST_WINDOW_EVENTS; low <= high; size = Math.min(8 * size, MAX_WINDOW_EVENTS)) {
    const [first, last] = reverse ? [Math.max(low, high - size), high] : [low, Math.min(high, low + size)];
    const seqs = fromCaches(log, (db) => postingsOf(db, subject, first, last));
    if (seqs === null) break;
    yield* reverse ? seqs.reverse() : seqs;
    [low, high] = reverse ? [low, first - 1] : [last + 1, high];
  }
  yield* replay(low, high);
  if (!reverse) yield* replay(tail, to);
}

/** `from` and `to` are the lowest and the highest seq, both included, in either direction. */
export function* seqsOf(
  log: Log,
  subject: Subject,
  {
    from = 1,
    to = log.length,
    reverse = false,
    limit = Infinity,
  }: Pick<Filter, 'from' | 'to' | 'reverse' | 'limit'> = {},
): Generator<Seq> {
  let left = limit;
  if (left <= 0) return;
  for (const seq of search(log, subject, Math.max(1, from), Math.min(to, log.length), reverse)) {
    yield seq;
    if (--left <= 0) return;
  }
}

export function* historyOf(log: Log, subject: Subject, to: Seq): Generator<Logged> {
  const batch: Seq[] = [];
  for (const seq of seqsOf(log, subject, { to })) {
    if (batch.push(seq) === BATCH_EVENTS) yield* log.getAll(batch.splice(0));
  }
  yield* log.getAll(batch);
}
