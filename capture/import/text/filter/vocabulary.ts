/** What the words of a line show: the messages of the catalogue that it may have, and whether it may report trouble. */
import { afterTag } from '../messages/fit.js';
import { matcher } from '../messages/matcher.js';
import { WORDS, type Pattern } from '../messages/pattern.js';
import { TROUBLE_WORDS } from '../messages/trouble.js';
import { WordScanner } from './word-scanner.js';

/** A line has something only if it has all of its words. */
interface Wanted {
  readonly words: readonly number[];
  /** Null for a phrase of a format. */
  readonly pattern: Pattern | null;
}

interface Entry {
  /** Those that are filed under this word. */
  readonly wanted: Wanted[];
  /** The messages of Xen whose first word this is. */
  readonly begins: (Wanted & { readonly pattern: Pattern })[];
  isTrouble: boolean;
  /** The number of the latest scan that found the word. */
  scan: number;
}

const isAlwaysRoutine = ({ message: { role, cases = [] } }: Pattern): boolean =>
  role === 'routine' && cases.every((one) => (one.role ?? role) === 'routine');

/** A few words tell most lines from a message, and its pattern decides about the rest. Short words are too common. */
const longestOf = (words: readonly string[]): string[] =>
  words
    .filter(({ length }) => length > 3)
    .sort((a, b) => b.length - a.length)
    .slice(0, 3);

export class Vocabulary {
  /** These describe the latest line. The first is set by `hasMessage`. */
  hasWordsOfMessage = false;
  hasTroubleWord = false;
  private hasKeyword = false;
  private hasFirstWord = false;
  readonly scanner: WordScanner;
  private readonly indexes = new Map<string, number>();
  private readonly entries: Entry[] = [];
  private scans = 0;

  constructor(phrases: readonly string[], { byKeyword, byFirstWord } = matcher()) {
    const indexesOf = (words: readonly string[]): number[] => longestOf(words).map((word) => this.indexOf(word));
    const file = (keyword: string, words: readonly string[], pattern: Pattern | null): void =>
      void this.entryOf(keyword).wanted.push({ words: indexesOf(words), pattern });
    for (const [keyword, patterns] of byKeyword) {
      for (const pattern of patterns) if (!isAlwaysRoutine(pattern)) file(keyword, pattern.words, pattern);
    }
    for (const words of phrases.map((phrase) => phrase.match(WORDS) ?? [])) file(words[0] ?? '', words, null);
    for (const [word, patterns] of byFirstWord) {
      for (const pattern of patterns.filter(({ speaker }) => speaker === 'xen'))
        this.entryOf(word).begins.push({ words: indexesOf(pattern.words), pattern });
    }
    for (const word of TROUBLE_WORDS) this.entryOf(word).isTrouble = true;
    this.scanner = new WordScanner([...this.indexes.keys()]);
  }

  /** Takes the words of the line that the scanner has just scanned. */
  take(): void {
    this.hasWordsOfMessage = this.hasTroubleWord = this.hasKeyword = this.hasFirstWord = false;
    this.scans++;
    for (let at = 0; at < this.scanner.count; at++) {
      const entry = this.foundAt(at);
      entry.scan = this.scans;
      if (entry.isTrouble) this.hasTroubleWord = true;
      if (entry.wanted.length > 0) this.hasKeyword = true;
      if (entry.begins.length > 0) this.hasFirstWord = true;
    }
  }

  /** Whether `text`, from the latest line, has a phrase or a message that is not routine. Escapes may hide a message. */
  hasMessage(text: string): boolean {
    for (let at = 0; this.hasKeyword && at < this.scanner.count; at++) {
      for (const { words, pattern } of this.foundAt(at).wanted) {
        if (!this.hasAll(words)) continue;
        // A pattern without literal words is filed under the kinds of device, which many harmless lines name too.
        this.hasWordsOfMessage ||= pattern?.words.length !== 0;
        if (pattern === null || pattern.isIn(text) || text.includes('\\')) return true;
      }
    }
    return false;
  }

  /** Whether `text`, from the latest line, is only the beginning of a message of Xen, with or without its tags. */
  isUnfinished(text: string): boolean {
    for (let at = 0; this.hasFirstWord && at < this.scanner.count; at++) {
      for (const { words, pattern } of this.foundAt(at).begins)
        if (this.hasAll(words) && pattern.isIn(text)) return false;
    }
    for (let rest = this.hasFirstWord ? text : null; rest !== null; rest = afterTag(rest)) {
      for (let at = 0; at < this.scanner.count; at++) {
        for (const { pattern } of this.foundAt(at).begins) if (pattern.beginsAs(rest)) return true;
      }
    }
    return false;
  }

  private hasAll(words: readonly number[]): boolean {
    for (const word of words) if ((this.entries[word] as Entry).scan !== this.scans) return false;
    return true;
  }

  private foundAt(at: number): Entry {
    return this.entries[this.scanner.found[at] as number] as Entry;
  }

  private entryOf(word: string): Entry {
    return this.entries[this.indexOf(word)] as Entry;
  }

  private indexOf(word: string): number {
    const key = word.toLowerCase();
    if (!this.indexes.has(key))
      this.indexes.set(key, this.entries.push({ wanted: [], begins: [], isTrouble: false, scan: 0 }) - 1);
    return this.indexes.get(key) as number;
  }
}
