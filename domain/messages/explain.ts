/** Says what one printed message means, from its entry and the values of its fields. */
import { capitalised } from '../words.js';
import { messageById } from './catalogue.js';
import { fieldsOf, isSpelledAs, typeOf, type Field } from './fields.js';
import type { Case, Message, Reading, Role, Value } from './message.js';

/** What to call the domain that is affected and the one that was running, such as "domain 5 (web)". */
export interface Names {
  readonly domain: string;
  readonly caller: string;
}

export interface Explanation {
  readonly rule: string | null;
  readonly role: Role;
  /** Null if a finding has the severity of its rule. */
  readonly severity: 'note' | null;
  readonly meaning: string;
  readonly advice: string | null;
  readonly collect: readonly string[];
}

const MISSING = '(cut off in the log)';
const knownFields = new WeakMap<Message, readonly Field[]>();

/** The fields of one printed message. A name has the same type in all the wordings of an entry. */
export class Fields {
  private readonly fields: readonly Field[];

  constructor(
    message: Message,
    private readonly values: readonly Value[],
  ) {
    this.fields = knownFields.get(message) ?? message.wordings.flatMap(({ pattern }) => fieldsOf(pattern));
    knownFields.set(message, this.fields);
  }

  /** As the log spelled it. */
  text(name: string): string | null {
    return this.values.find((value) => value.name === name)?.text ?? null;
  }

  /** Error numbers and statuses are positive. Null if the field is missing, or is not a number. */
  number(name: string): number | null {
    const value = this.read(name)?.value ?? NaN;
    return Number.isNaN(value) ? null : value;
  }

  /** All 64 bits of a hexadecimal field. */
  word(name: string): bigint | null {
    const digits = /^(?:0x)?([\da-f]{1,16})$/i.exec(this.text(name) ?? '')?.[1];
    return digits === undefined ? null : BigInt(`0x${digits}`);
  }

  /** In a form for a sentence, such as "ENOMEM (-12)" or "512 MiB". */
  shown(name: string): string | null {
    const read = this.read(name);
    return read === null ? this.text(name) : typeOf(read.field).shown(read.text, read.value);
  }

  holds({ when }: Case): boolean {
    if (typeof when === 'function') return when((name) => this.number(name) ?? NaN);
    return Object.entries(when).every(([name, wanted]) => {
      const read = this.read(name);
      return read !== null && [read.text, read.value, typeOf(read.field).name?.(read.value)].includes(wanted);
    });
  }

  /** Imported JSON may hold any text, so the spelling is checked again. */
  private read(name: string): { field: Field; text: string; value: number } | null {
    const [field, text] = [this.fields.find((known) => known.name === name), this.text(name)];
    if (field === undefined || text === null || !isSpelledAs(field, text)) return null;
    return { field, text, value: typeOf(field).value(text) };
  }
}

/** The entry, changed by the first of its cases that holds. */
export function readingOf(message: Message, values: readonly Value[]): Reading {
  if (message.cases === undefined) return message;
  const fields = new Fields(message, values);
  return { ...message, ...message.cases.find((one) => fields.holds(one)) };
}

/** The fields of a notice. Null if the catalogue has no such entry. */
export function messageFields(id: string | null, values: readonly Value[]): Fields | null {
  const message = messageById(id);
  return message && new Fields(message, values);
}

/** Null if the catalogue has no such entry, as for a log that a later release wrote. */
export function explainMessage(id: string | null, values: readonly Value[], names: Names): Explanation | null {
  const message = messageById(id);
  if (message === null) return null;
  const fields = new Fields(message, values);
  const filled = (text: string): string =>
    text.replace(/\{(\w+)\}/g, (_, name: string, at: number) => {
      const shown = name === 'domain' || name === 'caller' ? names[name] : (fields.shown(name) ?? MISSING);
      const isOwnSpelling = shown === fields.text(name);
      const beginsSentence = at === 0 || text.endsWith('. ', at);
      return beginsSentence && !isOwnSpelling ? capitalised(shown) : shown;
    });
  const { rule = null, role, severity = null, meaning, advice, collect = [] } = readingOf(message, values);
  return {
    rule,
    role,
    severity,
    meaning: filled(meaning),
    advice: advice === undefined ? null : filled(advice),
    collect,
  };
}
