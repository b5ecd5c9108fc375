import { describe, expect, test } from 'vitest';
import { RULES } from '../../audit/catalogue.js';
import { awkwardRecording } from '../support/recordings.js';
import { BOOKKEEPING_FAULTS } from './bookkeeping.js';
import { faultSites, MUTATIONS, outcomeOf, sample } from './plant.js';

/** `npm run faults` tries more. */
const FAULTS_EACH = Number(process.env.FAULTS_EACH ?? 2);
const SEED = 4;
/** One fault may break several invariants, but each is reported only a few times. */
const MAX_FINDINGS = 6;
const MAX_FINDINGS_OF_A_RULE = 3;

const sites = faultSites(await awkwardRecording());
const shares = new Map<string, { planted: number; caught: number; mostFindings: number }>();

const ERROR_RULES = RULES.filter(({ severity }) => severity === 'error');

/** The recording here has format 1. test/audit/bookkeeping.test.ts plants the faults that only format 2 can show. */
test.each(ERROR_RULES.filter(({ needsCounts }) => needsCounts))('$id has faults to plant', ({ id }) => {
  expect(BOOKKEEPING_FAULTS.filter(({ rule }) => rule === id).length).toBeGreaterThan(1);
});

// A crash is no change to an event. test/xen/endings.test.ts crashes a real Xen.
describe.each(ERROR_RULES.filter(({ id, needsCounts }) => !needsCounts && id !== 'xen.crashed'))('$id', ({ id }) => {
  const mutations = MUTATIONS.filter(({ rule }) => rule === id);
  const share = { planted: 0, caught: 0, mostFindings: 0 };
  shares.set(id, share);

  test('has faults to plant', () => expect(mutations.length).toBeGreaterThan(1));

  test.each(mutations)('fires where $name', (mutation) => {
    const faults = sample(sites.get(mutation)!, FAULTS_EACH, SEED);
    expect(faults.length).toBeGreaterThan(0);
    for (const fault of faults) {
      const { caught, errors } = outcomeOf(fault);
      const told = `at event ${fault.corrupted.seq}: ${errors.map(({ rule, from, message }) => `\n${rule} #${from} ${message}`)}`;
      share.planted++;
      share.caught += Number(caught);
      share.mostFindings = Math.max(share.mostFindings, errors.length);
      expect.soft(caught, told).toBe(true);
      expect.soft(errors.length, told).toBeLessThanOrEqual(MAX_FINDINGS);
      const ofOneRule = errors.map(({ rule }) => errors.filter((other) => other.rule === rule).length);
      expect.soft(Math.max(0, ...ofOneRule), told).toBeLessThanOrEqual(MAX_FINDINGS_OF_A_RULE);
    }
  });
});

test('every planted fault is caught', () => {
  console.table(Object.fromEntries(shares));
  expect([...shares].filter(([, { planted, caught }]) => planted === 0 || caught < planted)).toEqual([]);
});
