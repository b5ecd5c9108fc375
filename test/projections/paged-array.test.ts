import fc from 'fast-check';
import { expect, test } from 'vitest';
import { add, createPagedArray, fill, forEachRun, valueAt } from '../../projections/paged-array.js';

const LENGTH = 8400;
const index = fc.oneof(fc.nat(LENGTH - 1), fc.constantFrom(0, 4095, 4096, 4097, 8192));
const step = fc.record({
  how: fc.constantFrom('fill', 'add', 'add one', 'stripe'),
  from: index,
  to: index,
  value: fc.integer({ min: -2, max: 2 }),
});

test('behaves like a plain array, and its runs are the longest that cover a range', () => {
  const property = fc.property(fc.array(step), index, index, (steps, a, b) => {
    const paged = createPagedArray();
    const plain = new Array<number>(LENGTH).fill(0);
    for (const { how, from, to, value } of steps) {
      const end = how === 'add one' ? from + 1 : to;
      // Stripes give a page more runs than it keeps as runs.
      for (let at = from; at < end; at += how === 'stripe' ? 3 : 1) {
        plain[at] = how.startsWith('add') ? plain[at] + value : value;
        if (how === 'stripe') fill(paged, at, 1, value);
      }
      if (how !== 'stripe') (how === 'fill' ? fill : add)(paged, from, end - from, value);
    }
    expect(plain.findIndex((value, at) => valueAt(paged, at) !== value)).toBe(-1);

    const [first, end] = [Math.min(a, b), Math.max(a, b)];
    const starts = plain.flatMap((value, at) =>
      at >= first && at < end && (at === first || value !== plain[at - 1]) ? at : [],
    );
    const runs: number[][] = [];
    forEachRun(paged, first, end - first, (...run) => runs.push(run));
    expect(runs).toEqual(starts.map((at, nth) => [at, (starts[nth + 1] ?? end) - at, plain[at]]));
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test('runs of any length keep their ends, across pages and books', () => {
  const edge = fc
    .tuple(fc.constantFrom(2 ** 9, 2 ** 12, 2 ** 20, 2 ** 32), fc.integer({ min: 1, max: 3 }), fc.nat(2))
    .map(([length, times, nudge]) => length * times + nudge - 1);
  const property = fc.property(fc.array(fc.tuple(edge, edge, fc.nat(3))), (fills) => {
    const paged = createPagedArray();
    for (const [from, to, value] of fills) fill(paged, from, to - from, value);
    const expected = (at: number) => fills.findLast(([from, to]) => at >= from && at < to)?.[2] ?? 0;
    const edges = [...new Set(fills.flatMap(([from, to]) => [from, to]))].sort((a, b) => a - b);
    const starts = [0, ...edges.filter((at) => expected(at) !== expected(at - 1))];
    const runs: number[][] = [];
    forEachRun(paged, 0, 2 ** 34, (...run) => runs.push(run));
    expect(runs).toEqual(starts.map((at, nth) => [at, (starts[nth + 1] ?? 2 ** 34) - at, expected(at)]));
    expect(edges.map((at) => valueAt(paged, at))).toEqual(edges.map(expected));
  });
  fc.assert(property, { seed: 2, numRuns: 200 });
});

test('16 TiB in one piece take one number a book, and what a guest names beyond any frame reads as 0', () => {
  const paged = createPagedArray();
  fill(paged, 0, 2 ** 32, 7);
  expect(Object.values(paged.books)).toEqual(new Array(4096).fill(7));
  const runs: number[][] = [];
  forEachRun(paged, 2 ** 63, 2 ** 32, (...run) => runs.push(run));
  expect(runs).toEqual([[2 ** 63, 2 ** 32, 0]]);
});
