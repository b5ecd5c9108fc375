/** The explanation and the history of one subject, limited in size. */
import type { Seq } from '../../domain/ids.js';
import type { Log } from '../../events/log/log.js';
import { subjectText, type Subject } from '../../domain/subjects.js';
import { linkedHistory } from '../history.js';
import { explainWithLinks } from '../why/why.js';
import { bounded, type Bounded } from './bounds.js';
import { historyLine, windowAround, withEvidence, type EventWindow, type Statement } from './events.js';

export interface Inspection {
  /** The subject as the commands write it. */
  readonly subject: string;
  /** The same subject as a typed value. */
  readonly selected: Subject;
  readonly why: Bounded<Statement>;
  /** Its changes before and after the position. */
  readonly history: EventWindow;
}

const MAX_STEPS = 24;

export function inspectionOf(log: Log, text: string, at: Seq): Inspection {
  const { subject, steps } = explainWithLinks(log, text, at);
  return {
    subject: subjectText(subject),
    selected: subject,
    why: bounded(steps, MAX_STEPS, (step) => withEvidence(log, step, step.evidence)),
    history: windowAround((range) => [...linkedHistory(log, subject, range)].map(historyLine), at, log.length),
  };
}
