/** Describes what an event did to one subject. The description may contain text from a guest. */
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import type { Subject } from '../../replay/subjects.js';
import { domainChanges } from './domain-changes.js';
import { frameChanges } from './frame-changes.js';
import { grantChanges } from './grant-changes.js';
import { pathChanges } from './path-changes.js';
import type { Wording } from './phrase.js';

/** Call it with each of the subject's events, in order, and leave none out. */
export type ChangeDescriber = (event: Logged) => Wording[];

/** `before` gives the host before the first event, and is called only if the description depends on it. */
export function changeDescriberOf(subject: Subject, before: () => Host): ChangeDescriber {
  switch (subject.is) {
    case 'domain':
      return domainChanges(before(), subject.id);
    case 'frame':
      return (event) => frameChanges(event, subject.mfn);
    case 'grant':
      return grantChanges(before(), subject.granter, subject.ref);
    case 'path':
      return (event) => pathChanges(event, subject.path);
  }
}
