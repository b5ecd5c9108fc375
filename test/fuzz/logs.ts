/** Well-formed JSON Lines to start from. */
import { toJson } from '../../events/json.js';
import type { Event } from '../../events/schema/event.js';
import { validHistory } from '../model/history.js';

/** Without their numbers and references, lines can be dropped and repeated. */
export const linesOf = (events: readonly Event[]): string =>
  events
    .map((event) => JSON.stringify(toJson({ ...event, seq: 1 })).replace(/"(seq|source|parent|continues)":\w+,/g, ''))
    .map((line) => `${line}\n`)
    .join('');

export const validLines = (seed: number, steps: number): string => linesOf(validHistory(seed, steps).events);
