/** Events as lines of text: those around a position, and those that a statement cites. */
import type { DomId, Seq } from '../../domain/ids.js';
import type { Log } from '../../events/log/log.js';
import type { Logged } from '../../events/schema/event.js';
import { createHost } from '../../projections/host.js';
import type { Subject } from '../../replay/subjects.js';
import { touchedBy } from '../../replay/touches.js';
import { eventPhrase } from '../describe/events.js';
import type { SubjectChange } from '../history.js';
import { bounded, clippedPhrase, MAX_SENTENCE_LENGTH, type Bounded } from './bounds.js';
import { joinPhrases, type Phrase } from '../describe/phrase.js';

export interface EventLine extends Phrase {
  readonly seq: Seq;
  readonly time: number | null;
  readonly kind: Logged['kind'];
  /** The domain that made the call, fault or request. */
  readonly domain: DomId | null;
  /** What a console message is about. The message itself is plain text and has no links. */
  readonly about: readonly Subject[];
}

/** A sentence or two, and the events that are the evidence for it. */
export interface Statement extends Phrase {
  readonly evidence: Bounded<EventLine>;
}

export interface EventWindow {
  readonly at: Seq;
  /** In the order of the log. */
  readonly lines: readonly EventLine[];
  readonly hasEarlier: boolean;
  readonly hasLater: boolean;
}

type Reader = (range: { from: Seq; to: Seq; reverse: boolean; limit: number }) => Iterable<EventLine>;

const LINES_EACH_SIDE = 40;
const MAX_LINE_LENGTH = 400;
const MAX_EVIDENCE = 12;

function subjectsOfNotice(notice: Logged): Subject[] {
  const subjects: Subject[] = [];
  // What a notice is about does not depend on the state of the host.
  touchedBy(createHost(), notice, {
    domain: (id) => subjects.push({ is: 'domain', id }),
    frames: (mfn) => subjects.push({ is: 'frame', mfn }),
    grant: (granter, ref) => subjects.push({ is: 'grant', granter, ref }),
    path: (path) => subjects.push({ is: 'path', path }),
  });
  return subjects;
}

export function eventLine(event: Logged): EventLine {
  const { seq, time, kind } = event;
  const domain = 'domain' in event ? event.domain : null;
  const about = kind === 'notice' ? subjectsOfNotice(event) : [];
  return { seq, time, kind, domain, ...clippedPhrase(eventPhrase(event), MAX_LINE_LENGTH), about };
}

export function subjectsOfLine({ links, about }: EventLine): Subject[] {
  return [...links.flatMap(({ to }) => (to.is === 'event' ? [] : [to])), ...about];
}

/** A line of a history shows only what the event did to the subject. */
export function historyLine({ event, changes }: SubjectChange): EventLine {
  const line = eventLine(event);
  return changes.length === 0 ? line : { ...line, ...clippedPhrase(joinPhrases(changes, '; '), MAX_LINE_LENGTH) };
}

export function withEvidence(log: Log, sentence: Phrase, evidence: readonly Seq[]): Statement {
  const cited = evidence.flatMap((seq) => log.get(seq) ?? []);
  return { ...clippedPhrase(sentence, MAX_SENTENCE_LENGTH), evidence: bounded(cited, MAX_EVIDENCE, eventLine) };
}

export function windowAround(read: Reader, at: Seq, last: Seq): EventWindow {
  const limit = LINES_EACH_SIDE + 1;
  const earlier = [...read({ from: 0, to: at, reverse: true, limit })];
  const later = at < last ? [...read({ from: at + 1, to: last, reverse: false, limit })] : [];
  return {
    at,
    lines: [...earlier.slice(0, LINES_EACH_SIDE).reverse(), ...later.slice(0, LINES_EACH_SIDE)],
    hasEarlier: earlier.length === limit,
    hasLater: later.length === limit,
  };
}
