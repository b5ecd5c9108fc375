/** The JSON form of an event, which docs/events.md describes. */
import * as E from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import type { Seq } from '../domain/ids.js';
import * as c from './schema/codecs.js';
import { event, type Event, type Logged } from './schema/event.js';

const MAX_QUOTED_CHARACTERS = 60;
const numbered = c.struct({ seq: c.nullable(c.seq) });

export interface DecodedEvent {
  readonly seq: Seq | null;
  readonly event: Event;
}

export function toJson(logged: Logged): object {
  return { seq: logged.seq, ...(event.encode(logged) as object) };
}

/** Shortens text from the input, and spells out the control characters in it. */
export function excerpt(text: string, maxCharacters = MAX_QUOTED_CHARACTERS): string {
  const short = text.length > maxCharacters ? `${text.slice(0, maxCharacters)}…` : text;
  return short.replace(/\p{C}/gu, (character) => `\\u${(character.codePointAt(0) ?? 0).toString(16).padStart(4, '0')}`);
}

function describeValue(value: unknown): string {
  if (value === undefined) return 'nothing';
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'a list' : 'an object';
  return excerpt(typeof value === 'string' ? JSON.stringify(value) : String(value));
}

function describeError({ context, value, message }: t.ValidationError): string {
  const steps = context.slice(1).map(({ key }) => (/^\d+$/.test(key) ? `[${key}]` : `.${key}`));
  const expected = context.at(-1)?.type.name ?? 'something else';
  const cause = message === undefined ? `expected ${expected}, got ${describeValue(value)}` : excerpt(message);
  return steps.length === 0 ? cause : `${steps.join('').slice(1)}: ${cause}`;
}

const describeFirst = (errors: t.Errors): string => errors.slice(0, 1).map(describeError).join('');

/** Decodes a parsed JSON value. An error reads like `effects.owners[2].mfn: expected …, got …`. */
export function fromJson(json: unknown): E.Either<string, DecodedEvent> {
  if (!t.UnknownRecord.is(json)) return E.left(`expected an object, got ${describeValue(json)}`);
  const { seq, ...fields } = json;
  const number = numbered.decode({ seq });
  if (E.isLeft(number)) return E.left(describeFirst(number.left));
  const decoded = event.decode(fields);
  return E.isLeft(decoded)
    ? E.left(describeFirst(decoded.left))
    : E.right({ seq: number.right.seq, event: decoded.right });
}
