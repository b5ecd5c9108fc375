/** The JSON form of an event, which docs/events.md describes. */
import * as E from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import type { Seq } from '../domain/ids.js';
import { number } from '../domain/words.js';
import * as c from './schema/codecs.js';
import { event, type Event, type Logged } from './schema/event.js';

const MAX_QUOTED_CHARACTERS = 60;
const MAX_REASON_CHARACTERS = 200;
const MAX_DEPTH = 32;
/** `JSON.parse` uses up to 100 bytes for each object, however short its text. Real ones have 40 bytes of text each. */
const MAX_OBJECTS = 2_000_000;
const MAX_VALUES = 10_000_000;
/** In a shorter text, deep nesting costs little and the schema refuses it anyway. */
const CHECKED_FROM_CHARACTERS = 1 << 14;
const numbered = c.struct({ seq: c.nullable(c.seq) });

export interface DecodedEvent {
  readonly seq: Seq | null;
  readonly event: Event;
}

export function toJson(logged: Logged): object {
  return { seq: logged.seq, ...(event.encode(logged) as object) };
}

/** Shortens text from the input, and escapes the control characters in it. */
function excerpt(text: string, maxCharacters = MAX_QUOTED_CHARACTERS): string {
  const short = text.length > maxCharacters ? `${text.slice(0, maxCharacters)}…` : text;
  return short.replace(/\p{C}/gu, (character) => `\\u${(character.codePointAt(0) ?? 0).toString(16).padStart(4, '0')}`);
}

/** Null if the text is within the limits on JSON. */
export function excessOfText(text: string): string | null {
  let [depth, objects, values] = [0, 0, 0];
  let isQuoted = false;
  for (let at = 0; at < text.length && depth <= MAX_DEPTH; at++) {
    const character = text[at];
    if (character === '\\') at++;
    else if (character === '"') isQuoted = !isQuoted;
    else if (isQuoted) continue;
    else if (character === ',') values++;
    else if (character === ']' || character === '}') depth--;
    else if (character === '[' || character === '{') {
      depth++;
      objects++;
    }
  }
  if (depth > MAX_DEPTH) return `nested more than ${String(MAX_DEPTH)} deep`;
  if (objects > MAX_OBJECTS) return `more than ${number(MAX_OBJECTS)} objects and lists`;
  return values >= MAX_VALUES ? `more than ${number(MAX_VALUES)} values` : null;
}

/** `JSON.parse` with limits on memory. For a text that is not JSON, the error says what was `expected`. */
export function parseJson(text: string, expected: string): E.Either<string, unknown> {
  const excess = text.length < CHECKED_FROM_CHARACTERS ? null : excessOfText(text);
  if (excess !== null) return E.left(excess);
  try {
    return E.right(JSON.parse(text));
  } catch (thrown) {
    return E.left(`expected ${expected} (${excerpt((thrown as Error).message, MAX_REASON_CHARACTERS)})`);
  }
}

/** Names a JSON value in a few words, however large it is. */
export function describeValue(value: unknown): string {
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
