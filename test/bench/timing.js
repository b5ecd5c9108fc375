import { performance } from 'node:perf_hooks';

export function timeMs(work) {
  const start = performance.now();
  work();
  return performance.now() - start;
}

export function percentile(values, percent) {
  return values.toSorted((a, b) => a - b)[Math.ceil((values.length * percent) / 100) - 1];
}

/** Whole numbers below `limit`, the same in every run. */
export function randomBelow(limit, count) {
  let state = 1;
  return Array.from({ length: count }, () => {
    state = (state * 48271) % 2147483647;
    return Math.floor((state / 2147483647) * limit);
  });
}
