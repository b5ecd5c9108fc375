/**
 * The building blocks of the event schema. Each is an io-ts codec between a value and its JSON form, and says by its
 * `shape` how it is built, so that the binary form in the log, and the fast code for JSON, derive from the same definition.
 *
 * The binary form identifies each part by its position. Add fields, choices and variants at the end, and make a new field nullable or a
 * list: stored logs then stay readable.
 */
import { isLeft } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import type { Owner } from '../../domain/frames.js';
import { hex, type DomId, type Gfn, type GrantHandle, type GrantRef, type Mfn, type Seq } from '../../domain/ids.js';

export type Shape =
  /** `isHex` is set if JSON has the number as a string like "0x1f". */
  | { readonly is: 'unsigned' | 'signed'; readonly min: number; readonly max: number; readonly isHex?: true }
  | { readonly is: 'word' | 'int64' | 'owner' | 'boolean' | 'text' }
  | { readonly is: 'choice'; readonly choices: readonly string[] }
  | { readonly is: 'nullable' | 'list'; readonly of: Shape }
  | { readonly is: 'struct'; readonly fields: Readonly<Record<string, Shape>> }
  | { readonly is: 'variants'; readonly tag: string; readonly variants: Readonly<Record<string, Shape>> };

export type Codec<A> = t.Type<A, unknown> & { readonly shape: Shape };
type AnyCodec = t.Mixed & { readonly shape: Shape };
type Fields = Readonly<Record<string, AnyCodec>>;
export type ValueOf<C extends AnyCodec> = t.TypeOf<C>;

function codec<A>(name: string, shape: Shape, validate: t.Validate<unknown, A>, encode: (a: A) => unknown): Codec<A> {
  const is = (value: unknown): value is A => !isLeft(validate(encode(value as A), []));
  return Object.assign(new t.Type<A, unknown>(name, is, validate, encode), { shape });
}

/** A codec for a single value. `parse` returns undefined for anything that is not one. */
function leaf<A>(
  name: string,
  shape: Shape,
  parse: (input: unknown) => A | undefined,
  encode: (a: A) => unknown = t.identity,
): Codec<A> {
  const validate: t.Validate<unknown, A> = (input, context) => {
    const value = parse(input);
    return value === undefined ? t.failure(input, context) : t.success(value);
  };
  return codec(name, shape, validate, encode);
}

const inRange = (input: unknown, min: number, max: number): number | undefined =>
  typeof input === 'number' && Number.isInteger(input) && input >= min && input <= max ? input + 0 : undefined;
const parseWord = (input: unknown): bigint | undefined =>
  typeof input === 'string' && /^0x[0-9a-f]{1,16}$/i.test(input) ? BigInt(input) : undefined;

export function integer(min: number, max: number): Codec<number> {
  const shape: Shape = { is: min < 0 ? 'signed' : 'unsigned', min, max };
  return leaf(`a whole number from ${String(min)} to ${String(max)}`, shape, (input) => inRange(input, min, max));
}

export const uint32 = integer(0, 2 ** 32 - 1);
export const int32 = integer(-(2 ** 31), 2 ** 31 - 1);
export const count = integer(0, Number.MAX_SAFE_INTEGER);
export const domId: Codec<DomId> = integer(0, 0xffff);
export const grantRef: Codec<GrantRef> = uint32;
export const grantHandle: Codec<GrantHandle> = uint32;
export const seq: Codec<Seq> = integer(1, Number.MAX_SAFE_INTEGER);
export const boolean = leaf('true or false', { is: 'boolean' }, (i) => (typeof i === 'boolean' ? i : undefined));
/** Lone surrogates are refused because UTF-8 cannot store them. */
export const text = leaf('a string of whole characters', { is: 'text' }, (input) =>
  typeof input === 'string' && !/\p{Surrogate}/u.test(input) ? input : undefined,
);

/** Any 64 bits: an address, an entry, a register, or a frame number as a guest gave it. */
export const word = leaf('a 64-bit number written like "0x1f"', { is: 'word' }, parseWord, hex);

const MAX_FRAME_NUMBER = 2 ** 40 - 1;

/** A frame number that Xen itself produced, which x86 limits to 40 bits. */
const frameNumber = leaf<number>(
  'a frame number written like "0x1f"',
  { is: 'unsigned', min: 0, max: MAX_FRAME_NUMBER, isHex: true },
  (input) => inRange(Number(parseWord(input)), 0, MAX_FRAME_NUMBER),
  hex,
);
export const mfn: Codec<Mfn> = frameNumber;
export const gfn: Codec<Gfn> = frameNumber;

/** A number where that is exact, and a bigint (a decimal string in JSON) only where it would not be. */
export type Int64 = number | bigint;

export function toInt64(value: bigint): Int64 {
  const signed = BigInt.asIntN(64, value);
  return Number.isSafeInteger(Number(signed)) ? Number(signed) : signed;
}

export const int64 = leaf<Int64>(
  'a signed 64-bit number (as a decimal string beyond 2^53)',
  { is: 'int64' },
  (input) => {
    if (typeof input !== 'string') return inRange(input, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
    const fits = /^-?\d{1,19}$/.test(input) && BigInt.asIntN(64, BigInt(input)) === BigInt(input);
    return fits ? toInt64(BigInt(input)) : undefined;
  },
  (value) => (typeof value === 'bigint' ? value.toString() : value),
);

export const MAX_OWNER = 0x7fff;

export const owner = leaf<Owner>('a domain id, "free" or "xen"', { is: 'owner' }, (input) =>
  input === 'free' || input === 'xen' ? input : inRange(input, 0, MAX_OWNER),
);

const quoted = (names: readonly string[]): string => names.map((name) => `"${name}"`).join(', ');

export function choice<const Choices extends readonly string[]>(choices: Choices): Codec<Choices[number]> {
  return leaf(`one of ${quoted(choices)}`, { is: 'choice', choices }, (input) => choices.find((c) => c === input));
}

/** Unknown or not applicable. JSON input may leave the key out. */
export function nullable<A>(of: Codec<A>): Codec<A | null> {
  return codec<A | null>(
    `${of.name}, or null`,
    { is: 'nullable', of: of.shape },
    (input, context) => (input === null || input === undefined ? t.success(null) : of.validate(input, context)),
    (value) => (value === null ? null : of.encode(value)),
  );
}

/** JSON leaves the key out when the list is empty. It stops at the first bad item, as there may be millions. */
export function list<A>(of: Codec<A>): Codec<readonly A[]> {
  const validate: t.Validate<unknown, readonly A[]> = (input = [], context) => {
    if (!Array.isArray(input)) return t.failure(input, context);
    const values: A[] = [];
    for (const item of input as unknown[]) {
      const result = of.validate(item, t.appendContext(context, String(values.length), of, item));
      if (isLeft(result)) return result;
      values.push(result.right);
    }
    return t.success(values);
  };
  return codec('a list', { is: 'list', of: of.shape }, validate, (values) => values.map(of.encode));
}

export type Struct<F extends Fields> = { readonly [K in keyof F]: t.TypeOf<F[K]> };

/** An object with exactly these keys. An unknown key is an error, because it is most likely misspelt. */
export function struct<F extends Fields>(fields: F): Codec<Struct<F>> {
  const entries = Object.entries(fields);
  const validate: t.Validate<unknown, Struct<F>> = (input, context) => {
    if (!t.UnknownRecord.is(input)) return t.failure(input, context);
    for (const key in input) {
      if (!Object.hasOwn(fields, key)) return t.failure(input, context, `unknown key ${JSON.stringify(key)}`);
    }
    const value: Record<string, unknown> = {};
    for (const [key, field] of entries) {
      const result = field.validate(input[key], t.appendContext(context, key, field, input[key]));
      if (isLeft(result)) return result;
      value[key] = result.right;
    }
    return t.success(value as Struct<F>);
  };
  const encode = (value: Readonly<Record<string, unknown>>): unknown => {
    const json: Record<string, unknown> = {};
    for (const [key, field] of entries) {
      const item = value[key];
      if (field.shape.is !== 'list' || (item as unknown[]).length > 0) json[key] = field.encode(item);
    }
    return json;
  };
  const shape: Shape = { is: 'struct', fields: Object.fromEntries(entries.map(([key, f]) => [key, f.shape])) };
  return codec<Struct<F>>('an object', shape, validate, encode);
}

/** Gives each nullable field or list that the value leaves out its empty value. Keys that the shape lacks are kept. */
export function withDefaults(shape: Shape, value: unknown): unknown {
  if (shape.is === 'nullable') return value == null ? null : withDefaults(shape.of, value);
  if (shape.is === 'list') return ((value ?? []) as unknown[]).map((item) => withDefaults(shape.of, item));
  if (shape.is !== 'struct' && shape.is !== 'variants') return value;
  const whole = { ...(value as Record<string, unknown>) };
  if (shape.is === 'variants') {
    const variant = shape.variants[String(whole[shape.tag])];
    return variant === undefined ? value : withDefaults(variant, value);
  }
  for (const [key, field] of Object.entries(shape.fields)) whole[key] = withDefaults(field, whole[key]);
  return whole;
}

export type Variant<Tag extends string, Cases extends Readonly<Record<string, Fields>>> = {
  [Name in keyof Cases]: { readonly [K in Tag]: Name } & Struct<Cases[Name]>;
}[keyof Cases];

/** One of several structs, told apart by the key `tag`. The shape of each variant lists its fields without the tag. */
export function variants<Tag extends string, Cases extends Readonly<Record<string, Fields>>>(
  tag: Tag,
  cases: Cases,
): Codec<Variant<Tag, Cases>> {
  type Value = Variant<Tag, Cases>;
  const named = Object.entries(cases);
  const structs = new Map<unknown, AnyCodec>(named.map(([name, f]) => [name, struct({ [tag]: choice([name]), ...f })]));
  const names = choice(Object.keys(cases));
  const validate: t.Validate<unknown, Value> = (input, context) => {
    if (!t.UnknownRecord.is(input)) return t.failure(input, context);
    const chosen = structs.get(input[tag]);
    if (chosen === undefined) return t.failure(input[tag], t.appendContext(context, tag, names, input[tag]));
    return chosen.validate(input, context) as t.Validation<Value>;
  };
  const shapes = Object.fromEntries(named.map(([name, fields]) => [name, struct(fields).shape]));
  const encode = (value: Value): unknown => structs.get(value[tag])?.encode(value);
  return codec<Value>('an object', { is: 'variants', tag, variants: shapes }, validate, encode);
}
