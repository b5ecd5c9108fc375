/** Compiles the pattern of one wording, when a line first needs it. */
import { FIELD_TYPES, partsOf, typeOf, type Field } from '../../../../domain/messages/fields.js';
import type { Message, Value, Wording } from '../../../../domain/messages/message.js';
import type { Speaker } from '../../../../domain/messages/speakers.js';

export interface Match {
  readonly pattern: Pattern;
  readonly start: number;
  readonly end: number;
  readonly values: readonly Value[];
}

type Part = string | Field;

/** Patterns and lines are cut into words in the same way. A word has no digits, so a number may touch it. */
export const WORDS = /[A-Za-z_]+/g;

/** A last field of free text has nothing after it that would end it. */
const LAST_FIELDS: Partial<Record<Field['type'], string>> = {
  word: String.raw`\S{1,200}?(?=["',.;:)\]}]{0,8}(?:\s|$|",))`,
  text: String.raw`\S.{0,999}`,
};

const escaped = (literal: string): string => literal.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replace(/\s+/g, '\\s+');

const DECIMAL_TYPES = Object.entries(FIELD_TYPES).flatMap(([name, type]) => ('isDecimal' in type ? name : []));
/** A field, with the letters that touch it if it may have letters itself. */
const FIELDS = new RegExp(
  String.raw`\{\w+:(?:${DECIMAL_TYPES.join('|')})\}|[A-Za-z_]*\{\w+:(?!(?:${DECIMAL_TYPES.join('|')})\})\w+\}[A-Za-z_]*`,
  'g',
);

export class Pattern {
  /** The literal words that every line with this message has as whole words, in order. */
  readonly words: readonly string[];
  private parsed: readonly Part[] | null = null;
  private whole: RegExp | null = null;
  private beginning: RegExp | null = null;
  private isOpen: boolean | null = null;

  constructor(
    readonly speaker: Speaker,
    readonly message: Message,
    readonly wording: Wording,
  ) {
    this.words = wording.pattern.replace(FIELDS, ' ').match(WORDS) ?? [];
  }

  get parts(): readonly Part[] {
    return (this.parsed ??= partsOf(this.wording.pattern));
  }

  /** The number of literal characters. Of two patterns that match a line, the longer one says more. */
  get length(): number {
    return this.parts.filter((part) => typeof part === 'string').join('').length;
  }

  isIn(text: string): boolean {
    return (this.whole ??= this.compile()).test(text);
  }

  /** The first place in `text` that has this message. */
  find(text: string): Match | null {
    const found = (this.whole ??= this.compile()).exec(text);
    if (found === null) return null;
    const values = Object.entries(found.groups ?? {}).map(([name, spelled]) => ({ name, text: spelled }));
    return { pattern: this, start: found.index, end: found.index + found[0].length, values };
  }

  /** Whether `text` is the beginning of this message. It may end inside a word or a field. */
  beginsAs(text: string): boolean {
    this.beginning ??= new RegExp(`^${this.parts.map((part, index) => this.orEnd(part, index)).join('')}$`);
    return this.beginning.test(text);
  }

  /** Whether the program prints more text after the part that the pattern describes. */
  get isOpenEnded(): boolean {
    const { sample } = this.wording;
    return (this.isOpen ??= /\w/.test(sample.slice(this.find(sample)?.end)));
  }

  private compile(): RegExp {
    const { parts } = this;
    const sources = parts.map((part, index) => {
      if (typeof part === 'string') return escaped(part);
      const spelling = (index === parts.length - 1 ? LAST_FIELDS[part.type] : null) ?? typeOf(part).spelling;
      return part.name === '_' ? `(?:${spelling})` : `(?<${part.name}>${spelling})`;
    });
    const [first, last] = [parts[0], parts.at(-1)];
    const before = typeof first !== 'string' ? '(?<![\\w-])' : /^\w/.test(first) ? '(?<!\\w)' : '';
    const after = typeof last !== 'string' || /\w$/.test(last) ? '(?!\\w)' : '';
    return new RegExp(before + sources.join('') + after);
  }

  private orEnd(part: Part, index: number): string {
    if (typeof part === 'string') return part.replace(/\s+|\S/g, (atom) => `(?:${escaped(atom)}|$)`);
    return `(?:${typeOf(part).spelling}${index === 0 ? '' : '|\\S*$'})`;
  }
}
