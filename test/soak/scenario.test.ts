import { expect, it } from 'vitest';
import { scenarioOf } from './scenario.js';

it('never ends a loan in the round that begins it', () => {
  const rounds = Array.from({ length: 200 }, (_, seed) => scenarioOf(seed).script.split(/(?<!\\)\n/)).flat();
  const withRelease = rounds.filter((round) => round.includes('release loan'));
  expect(withRelease.length).toBeGreaterThan(100);
  expect(withRelease.filter((round) => /hold (loan\d+) [^]*release \1\b/.test(round))).toEqual([]);
});
