/** What an event did to one subject, in words. The words may hold text from a guest. */
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import type { Subject } from '../../replay/subjects.js';
import { domainNarrator } from './domain-changes.js';
import { frameChanges } from './frame-changes.js';
import { grantNarrator } from './grant-changes.js';
import { pathChanges } from './path-changes.js';

/** It must be given the subject's events in order, with none left out. */
export type Narrator = (event: Logged) => string[];

/** `before` gives the host before the first event, and is called only if the words depend on it. */
export function narratorOf(subject: Subject, before: () => Host): Narrator {
  switch (subject.is) {
    case 'domain':
      return domainNarrator(before(), subject.id);
    case 'frame':
      return (event) => frameChanges(event, subject.mfn);
    case 'grant':
      return grantNarrator(before(), subject.granter, subject.ref);
    case 'path':
      return (event) => pathChanges(event, subject.path);
  }
}
