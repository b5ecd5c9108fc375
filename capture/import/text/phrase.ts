/** Patterns for printed messages. They also distinguish a whole message from the start of a wrapped or cut one. */
import { isGuestId, type DomId } from '../../../domain/ids.js';

export interface Phrase {
  readonly whole: RegExp;
  readonly start: RegExp;
}

/** Each space in `pattern` separates two words, so a group must not contain a space: write `\s` there. */
export function phrase(pattern: RegExp): Phrase {
  const words = pattern.source.split(' ');
  const [first = '', ...rest] = words;
  const tail = rest.reduceRight((after, word) => `(?:\\s+${word}${after}|\\s+\\S+)?`, '');
  return { whole: new RegExp(`^${words.join('\\s+')}$`), start: new RegExp(`^${first}${tail}$`) };
}

/**
 * Where `anyText` is allowed, a text is whole unless it begins like a phrase and then differs from it. A wrapped line
 * looks like that when it was joined wrongly.
 */
export function fitOf(phrases: readonly Phrase[], text: string, anyText = false): 'whole' | 'start' | null {
  if (phrases.some(({ whole }) => whole.test(text))) return 'whole';
  if (phrases.some(({ start }) => start.test(text))) return 'start';
  if (!anyText) return null;
  const opening = text.split(/\s+/, 3).join(' ');
  return phrases.some(({ start }) => start.test(opening)) ? null : 'whole';
}

/** The named groups of a match. One that is absent, or too large for what it stands for, reads as null. */
export class PhraseFields {
  constructor(private readonly groups: Readonly<Record<string, string | undefined>>) {}

  text(name: string): string | null {
    return this.groups[name] ?? null;
  }

  /** Decimal, or hexadecimal after `0x`. */
  count(name: string, max = Number.MAX_SAFE_INTEGER): number | null {
    const value = Number(this.groups[name]);
    return value >= 0 && value <= max ? value : null;
  }

  uint32(name: string): number | null {
    return this.count(name, 0xffffffff);
  }

  domain(name = 'domain'): DomId | null {
    const id = this.count(name);
    return id !== null && isGuestId(id) ? id : null;
  }

  /** Hexadecimal, without `0x`. */
  word(name: string): bigint | null {
    const digits = this.groups[name];
    return digits === undefined || digits.length > 16 ? null : BigInt(`0x${digits}`);
  }
}

/** In a text that may be `cut` short, a field that runs to its very end is left out. */
export function phraseFieldsOf({ whole }: Phrase, text: string, cut: boolean): PhraseFields | null {
  const match = whole.exec(text);
  if (match === null) return null;
  if (!cut) return new PhraseFields(match.groups ?? {});
  const spans = new RegExp(whole, 'd').exec(text)?.indices?.groups ?? {};
  const groups = Object.entries(match.groups ?? {});
  return new PhraseFields(Object.fromEntries(groups.filter(([name]) => spans[name]?.[1] !== text.length)));
}

export type PhraseTable<Meaning> = readonly (readonly [Phrase, Meaning])[];

export function phraseTable<Meaning>(rows: readonly (readonly [RegExp, Meaning])[]): PhraseTable<Meaning> {
  return rows.map(([pattern, meaning]) => [phrase(pattern), meaning]);
}

export function lookUp<Meaning>(
  table: PhraseTable<Meaning>,
  text: string,
  cut: boolean,
): [Meaning, PhraseFields] | null {
  for (const [candidate, meaning] of table) {
    const fields = phraseFieldsOf(candidate, text, cut);
    if (fields !== null) return [meaning, fields];
  }
  return null;
}
