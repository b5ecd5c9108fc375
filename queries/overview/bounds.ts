/** The limits that keep an overview small, however large the log or the host is. */
import type { Phrase } from '../describe/phrase.js';

/** The first items of a list, and how many it leaves out. */
export interface Bounded<A> {
  readonly items: readonly A[];
  readonly more: number;
}

export function bounded<A, B>(all: readonly A[], limit: number, present: (item: A) => B): Bounded<B> {
  return { items: all.slice(0, limit).map(present), more: Math.max(0, all.length - limit) };
}

export const clipped = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length - 1)}…` : text;

/** A link whose text is cut off is dropped. */
export function clippedPhrase({ text, links }: Phrase, length: number): Phrase {
  return { text: clipped(text, length), links: text.length > length ? links.filter(({ end }) => end < length) : links };
}

export const clippedName = (name: string | null): string | null => (name === null ? null : clipped(name, 64));

/** The length of the longest path that XenStore accepts, so that no valid path is cut. */
export const MAX_PATH_LENGTH = 3072;
export const MAX_SENTENCE_LENGTH = 1200;
