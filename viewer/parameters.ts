/** Decodes a request's query. Every parameter has a bound. */
import { isLeft } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { fail } from '../domain/problem.js';

/** A parameter arrives as the list of its values. */
function parameter<A>(expected: string, read: (values: readonly string[]) => A | null): t.Type<A, A> {
  const isRead = (value: unknown): value is A => value !== undefined;
  const validate: t.Validate<unknown, A> = (values, context) => {
    const value = t.array(t.string).is(values) ? read(values) : null;
    return value === null ? t.failure(values, context, expected) : t.success(value);
  };
  return new t.Type(expected, isRead, validate, t.identity);
}

const single = <A>(expected: string, read: (text: string) => A | null): t.Type<A, A> =>
  parameter(expected, ([text, ...others]) => (text === undefined || others.length > 0 ? null : read(text)));

export const integerParameter = (least: number, most: number): t.Type<number> =>
  single(`a whole number from ${String(least)} to ${String(most)}`, (text) =>
    /^\d{1,16}$/.test(text) && Number(text) >= least && Number(text) <= most ? Number(text) : null,
  );

export const textParameter = (length: number): t.Type<string> =>
  single(`text of at most ${String(length)} characters`, (value) => (value.length <= length ? value : null));

export const choiceParameter = <A extends string>(choices: readonly A[]): t.Type<A> =>
  single(`one of ${choices.join(', ')}`, (value) => choices.find((each) => each === value) ?? null);

export const texts = (count: number): t.Type<readonly string[]> =>
  parameter(`given at most ${String(count)} times`, (values) => (values.length <= count ? values : null));

export function decodeQuery<A>(codec: t.Decoder<unknown, A>, query: URLSearchParams): A {
  const decoded = codec.decode(Object.fromEntries([...query.keys()].map((key) => [key, query.getAll(key)])));
  if (!isLeft(decoded)) return decoded.right;
  const { context = [], message = 'valid' } = decoded.left.find((error) => error.message !== undefined) ?? {};
  const name = context.find(({ key }) => /^[a-z]/.test(key))?.key ?? '';
  return fail({ tag: 'usage', cause: `The parameter "${name}" must be ${message}.` });
}
