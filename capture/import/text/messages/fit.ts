/** Tells a whole message from the start of a wrapped one. */
import type { Speaker } from '../../../../domain/messages/speakers.js';
import { matcher } from './matcher.js';
import type { Match } from './pattern.js';

/** The names of a module and a function, which differ between releases, and words like "WARNING:". */
const TAG = /^(?:\[VT-D\]|(?:net )?[\w/.-]+:)\s*/;
const MAX_TAGS = 6;

/** Null if `text` does not begin with a tag. */
export function afterTag(text: string): string | null {
  const tag = TAG.exec(text);
  return tag && text.slice(tag[0].length);
}

/** Whether `text`, with or without its tags, is the beginning of a message of these speakers. */
export function beginsMessage(text: string, speakers: readonly Speaker[]): boolean {
  for (let rest = text, tags = 0; rest !== '' && tags <= MAX_TAGS; tags++) {
    if (
      matcher()
        .begunBy(rest)
        .some(({ speaker }) => speakers.includes(speaker))
    )
      return true;
    rest = afterTag(rest) ?? '';
  }
  return false;
}

/**
 * `match` is the message that `text` has, if any. More words after it mean that a wrapped line was joined wrongly. A
 * line that is `marked` as these speakers' is whole unless it looks like that, or like the beginning of a message.
 */
export function messageFit(
  text: string,
  match: Match | null,
  speakers: readonly Speaker[],
  marked: boolean,
): 'whole' | 'start' | null {
  if (match !== null && (match.pattern.isOpenEnded || !/\w/.test(text.slice(match.end)))) return 'whole';
  if (beginsMessage(text, speakers)) return 'start';
  if (!marked || match !== null) return null;
  const opening = text.split(/\s+/, 4).join(' ');
  return beginsMessage(opening, speakers) ? null : 'whole';
}

/** Whether `text` has a message that begins before the offset `at` and ends after it. */
export function hasMessageAcross(text: string, at: number): boolean {
  const [match] = matcher().matches(text);
  if (match === undefined || match.start >= at || match.end <= at) return false;
  // A last field would take in the next line, whatever that is.
  return match.pattern.find(text.slice(0, at)) === null;
}
