import fc from 'fast-check';
import { expect, test } from 'vitest';
import { addAt, createPagedArray, fill, forEachRun, valueAt } from '../../projections/paged-array.js';

const LENGTH = 2100;
const index = fc.oneof(fc.nat(LENGTH - 1), fc.constantFrom(0, 511, 512, 513, 1024, 1536));
const step = fc.record({ add: fc.boolean(), from: index, to: index, value: fc.integer({ min: -2, max: 2 }) });

test('behaves like a plain array, and its runs are the longest that cover a range', () => {
  const property = fc.property(fc.array(step), index, index, (steps, a, b) => {
    const paged = createPagedArray();
    const plain = new Array<number>(LENGTH).fill(0);
    for (const { add, from, to, value } of steps) {
      if (add) {
        addAt(paged, from, value);
        plain[from] += value;
      } else {
        fill(paged, from, to - from, value);
        plain.fill(value, from, Math.max(from, to));
      }
    }
    expect(plain.map((_, at) => valueAt(paged, at))).toEqual(plain);

    const [first, end] = [Math.min(a, b), Math.max(a, b)];
    const spelt: number[] = [];
    forEachRun(paged, first, end - first, (start, count, value) => {
      expect([start, value === spelt.at(-1)]).toEqual([first + spelt.length, false]);
      spelt.push(...new Array(count).fill(value));
    });
    expect(spelt).toEqual(plain.slice(first, end));
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('a terabyte in one piece takes no typed array', () => {
  const paged = createPagedArray();
  fill(paged, 0, 2 ** 28, 7);
  expect(valueAt(paged, 2 ** 28 - 1)).toBe(7);
  expect([...paged.pages.values()].some((page) => typeof page !== 'number')).toBe(false);
});
