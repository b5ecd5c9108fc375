import { expect, test } from 'vitest';
import { changedFacts, keysIn, missingFrom } from './compare.js';

const THEN = { pages: 4, message: 'Old words.', grants: [{ ref: 8 }] };

test('an added key and a reworded sentence are not changes', () => {
  const now = { pages: 4, message: 'New words.', grants: [{ ref: 8, added: true }] };
  expect(changedFacts(THEN, now, ['message'])).toEqual([]);
  expect(missingFrom(keysIn(now), keysIn(THEN))).toEqual([]);
});

test.each([{ pages: 5 }, { pages: undefined }, { message: undefined }, { grants: [] }, { grants: [{ ref: '8' }] }])(
  '%o is a change',
  (change) => expect(changedFacts(THEN, { ...THEN, ...change }, ['message'])).toHaveLength(1),
);
