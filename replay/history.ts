import type { Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';
import type { Logged } from '../events/schema/event.js';
import { applyEvent, createHost } from '../projections/host.js';
import { touchedBy, type Subject, type Touches } from './subjects.js';

const isWithin = (path: string, root: string): boolean => root === '/' || `${path}/`.startsWith(`${root}/`);

/** The events up to `to` that changed the subject or told of it. Those of a path include all below it. */
export function* historyOf(log: Log, subject: Subject, to: Seq): Generator<Logged> {
  const host = createHost();
  const found = new Set<Seq>();
  let seq = 0;
  const hit = (matches: boolean): void => void (matches && found.add(seq));
  const touches: Touches = {
    domain: (id) => hit(subject.is === 'domain' && subject.id === id),
    frames: (mfn, count) => hit(subject.is === 'frame' && subject.mfn >= mfn && subject.mfn < mfn + count),
    grant: (granter, ref) => hit(subject.is === 'grant' && subject.granter === granter && subject.ref === ref),
    path: (path, subtree) =>
      hit(subject.is === 'path' && (isWithin(path, subject.path) || (subtree && isWithin(subject.path, path)))),
  };
  for (const event of log.read({ to, skipInert: true })) {
    seq = event.seq;
    touchedBy(host, event, touches);
    applyEvent(host, event);
    if (found.delete(seq)) yield event;
  }
}
