/** What keeps an overview small, however large the log or the host. */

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

export const clippedName = (name: string | null): string | null => (name === null ? null : clipped(name, 64));

/** The length of the longest path that XenStore accepts, so that only an impossible one is cut. */
export const MAX_PATH_LENGTH = 3072;
export const MAX_SENTENCE_LENGTH = 1200;
