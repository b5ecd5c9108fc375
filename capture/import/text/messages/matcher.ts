/**
 * Finds a message of the catalogue in a line. Each pattern is filed under one rare word, and is tried only on the lines
 * that have that word. So the work for a line does not grow with the catalogue.
 */
import { MESSAGES } from '../../../../domain/messages/catalogue.js';
import { typeOf } from '../../../../domain/messages/fields.js';
import type { Message } from '../../../../domain/messages/message.js';
import type { Speaker } from '../../../../domain/messages/speakers.js';
import { Pattern, WORDS, type Match } from './pattern.js';

type Catalogue = Readonly<Partial<Record<Speaker, readonly Message[]>>>;
type Index = Map<string, Pattern[]>;

/** A message may begin with fields, which can look like words. Its first literal word is still among this many. */
const OPENING_WORDS = 3;

function add(index: Index, word: string, pattern: Pattern): void {
  if (index.get(word)?.push(pattern) === undefined) index.set(word, [pattern]);
}

/** A long word that few patterns have is likely to be rare in logs too. */
function keywordsOf(pattern: Pattern, uses: ReadonlyMap<string, number>): readonly string[] {
  const rarity = (word: string): number => word.length / Math.sqrt(uses.get(word) ?? 1);
  if (pattern.words.length > 0) return [pattern.words.reduce((a, b) => (rarity(b) > rarity(a) ? b : a))];
  const words = pattern.parts.flatMap((part) => (typeof part === 'string' ? [] : (typeOf(part).words ?? [])));
  if (words.length === 0) throw new RangeError(`The pattern "${pattern.wording.pattern}" has no whole literal word.`);
  return words;
}

export class Matcher {
  readonly byKeyword: Index = new Map();
  readonly byFirstWord: Index = new Map();
  /** Each format asks about the same line in turn. */
  private latest: { readonly text: string; readonly matches: readonly Match[] } = { text: '', matches: [] };

  constructor(catalogue: Catalogue) {
    const patterns = Object.entries(catalogue).flatMap(([speaker, messages]) =>
      messages.flatMap((one) => one.wordings.map((wording) => new Pattern(speaker as Speaker, one, wording))),
    );
    const uses = new Map<string, number>();
    for (const { words } of patterns) for (const word of words) uses.set(word, (uses.get(word) ?? 0) + 1);
    for (const pattern of patterns) {
      for (const keyword of keywordsOf(pattern, uses)) add(this.byKeyword, keyword, pattern);
      if (pattern.words[0] !== undefined) add(this.byFirstWord, pattern.words[0], pattern);
    }
  }

  /** A line that has none of these words has no message of the catalogue. They are plain ASCII. */
  get keywords(): string[] {
    return [...this.byKeyword.keys()];
  }

  /** Every pattern that `text` has, the longest first. */
  matches(text: string): readonly Match[] {
    if (text === this.latest.text) return this.latest.matches;
    const matches: Match[] = [];
    let tried: Set<string> | undefined;
    for (const word of text.match(WORDS) ?? []) {
      const patterns = this.byKeyword.get(word);
      if (patterns === undefined || tried?.has(word) === true) continue;
      (tried ??= new Set()).add(word);
      for (const pattern of patterns) {
        const match = pattern.find(text);
        if (match !== null) matches.push(match);
      }
    }
    matches.sort((a, b) => b.pattern.length - a.pattern.length);
    this.latest = { text, matches };
    return matches;
  }

  /** The patterns of which `text` is the beginning. */
  begunBy(text: string): Pattern[] {
    const words = text.slice(0, 100).match(WORDS)?.slice(0, OPENING_WORDS) ?? [];
    return words.flatMap((word) => this.byFirstWord.get(word)?.filter((pattern) => pattern.beginsAs(text)) ?? []);
  }
}

let shared: Matcher | null = null;

/** The matcher of the whole catalogue. It is built when a text is first read. */
export const matcher = (): Matcher => (shared ??= new Matcher(MESSAGES));
