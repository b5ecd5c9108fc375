import * as E from 'fp-ts/lib/Either.js';
import { expect, test, vi } from 'vitest';
import { bracket, fail, usageError } from '../../domain/problem.js';

const refused = usageError('refused');
const refuse = () => fail({ tag: 'usage', cause: 'refused' });

test.each([
  ['succeeds', () => E.right(1), E.right(1)],
  ['returns a problem', () => refused, refused],
  ['throws a problem', refuse, refused],
])('bracket releases the resource once if the work %s', (_, use, result) => {
  const release = vi.fn();
  expect(bracket(E.right('log'), use, release)).toEqual(result);
  expect(release.mock.calls).toEqual([['log', result]]);
});

test('bracket fails if the release fails, and releases nothing that it did not acquire', () => {
  expect(bracket(E.right('log'), E.right, refuse)).toEqual(refused);
  const release = vi.fn();
  expect(bracket(refused, E.right, release)).toEqual(refused);
  expect(release).not.toHaveBeenCalled();
});
