import fc from 'fast-check';
import { expect, test } from 'vitest';
import { number } from '../../domain/words.js';

test('a number reads as it does in English', () => {
  const tenths = fc.integer({ min: -1e9, max: 1e9 }).map((value) => value / 10);
  const values = fc.oneof(fc.maxSafeInteger(), fc.integer({ min: -2000, max: 2000 }), tenths);
  fc.assert(
    fc.property(values, (value) => void expect(number(value)).toBe(value.toLocaleString('en'))),
    { seed: 1, numRuns: 500 },
  );
  expect([1234.56789, 0.0004].map(number)).toEqual(['1,234.568', '0']);
});
