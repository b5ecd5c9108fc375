/**
 * Text that knows which of its parts name an event or a subject. A link is made only from a typed value, and a string
 * is always plain text, so nothing that a guest wrote can become a link.
 */
import type { Seq } from '../../domain/ids.js';
import { capitalised, listed } from '../../domain/words.js';
import type { Subject } from '../../replay/subjects.js';

export type LinkTarget = Subject | { readonly is: 'event'; readonly seq: Seq };

/** The link covers `text.slice(start, end)`. */
export interface TextLink {
  readonly start: number;
  readonly end: number;
  readonly to: LinkTarget;
}

export interface Phrase {
  readonly text: string;
  /** They are in the order of the text, and do not overlap. */
  readonly links: readonly TextLink[];
}

export type Wording = string | Phrase;

export const link = (text: string, to: LinkTarget): Phrase => ({ text, links: [{ start: 0, end: text.length, to }] });

export const textOf = (wording: Wording): string => (typeof wording === 'string' ? wording : wording.text);

/** A tag for template literals. It puts the values between the strings, and keeps their links. */
export function phrase(strings: readonly string[], ...values: readonly Wording[]): Phrase {
  return interleave(values, (index) => strings[index] ?? '');
}

/** `before` gives the text that comes before each value, and lastly the text that follows them all. */
function interleave(values: readonly Wording[], before: (index: number) => string): Phrase {
  const links: TextLink[] = [];
  let text = before(0);
  let index = 0;
  for (const value of values) {
    if (typeof value !== 'string')
      for (const { start, end, to } of value.links)
        links.push({ start: text.length + start, end: text.length + end, to });
    text += textOf(value) + before(++index);
  }
  return { text, links };
}

export const joinPhrases = (items: readonly Wording[], separator: string): Phrase =>
  interleave(items, (index) => (index === 0 || index === items.length ? '' : separator));

/** Words a list as `listed` does, and so shows only the first items of a long list. */
export function listPhrases(items: readonly Wording[]): Phrase {
  const strings = listed(items.map(() => '%')).split('%');
  return phrase(strings, ...items.slice(0, strings.length - 1));
}

export const capitalisePhrase = ({ text, links }: Phrase): Phrase => ({ text: capitalised(text), links });
