import { expect, it } from 'vitest';
import { summaryLines, withEvidence } from './report.js';
import { matching, shuffled } from './selection.js';
import { judge, signatureOf } from './verdict.js';

const [COPY, MAP, DESTROY] = ['grant_table_op copy', 'grant_table_op map_grant_ref', 'domctl destroydomain'];
const error = (rule, ...calls) => ({ severity: 'error', rule, domain: 1, message: 'It is wrong.', calls });
const warning = (rule) => ({ ...error(rule), severity: 'warning' });
const KNOWN = [warning('grant.refused'), error('known.error')].map(signatureOf);

it.each([
  ['an error at its call', 'put', [COPY], [error('frame.references', COPY)], 'completed', 'cause', true],
  ['an error elsewhere', 'put', [COPY, DESTROY], [error('frame.references', MAP)], 'completed', 'late', false],
  ['any error after teardown', 'put', [DESTROY], [error('frame.references', MAP)], 'completed', 'cause', true],
  ['a frame that it did not free', 'free', [COPY], [error('frame.leaked', MAP)], 'completed', 'cause', true],
  ['a leak long after a put', 'put', [COPY], [error('frame.leaked', MAP)], 'completed', 'late', false],
  ['a crash in its call', 'get', [COPY], [error('xen.crashed', COPY)], 'crashed', 'crash', true],
  ['a crash elsewhere', 'get', [COPY], [error('xen.crashed', MAP)], 'crashed', 'crash', false],
  ['a crash while booting', 'get', ['boot'], [error('xen.crashed')], 'crashed', 'crash', true],
  ['a new warning', 'put', [COPY], [warning('domain.zombie')], 'completed', 'late', false],
  ['old findings', 'put', [COPY], [warning('grant.refused'), error('known.error', COPY)], 'completed', 'missed', false],
  ['no end', 'put', [COPY], [], 'timed-out', 'hang', false],
  ['a site that did not run', 'put', [], [error('xen.crashed')], 'crashed', 'unreached', false],
])('%s', (_, kind, calls, findings, ending, verdict, caught) => {
  expect(judge({ kind }, { ending, findings, calls }, KNOWN)).toMatchObject({ verdict, caught });
});

it('only a missed put or free whose call wrote nothing is equivalent', () => {
  const verdictOf = (kind, verdict, wrote, returnsTo: bigint | null = 1n) =>
    withEvidence({ name: 'f', kind, returnsTo }, { verdict }, { wrote }).verdict;
  expect(verdictOf('put', 'missed', false)).toBe('equivalent');
  expect(verdictOf('put', 'missed', true)).toBe('missed');
  expect(verdictOf('put', 'missed', false, null)).toBe('missed');
  expect(verdictOf('get', 'missed', false)).toBe('missed');
  expect(verdictOf('put', 'hang', false)).toBe('hang');
});

it('the share leaves out the equivalent and unreached mutants, which are still listed', () => {
  const results = ['cause', 'late', 'hang', 'equivalent', 'unreached'].map((verdict) => [
    `f:${verdict}`,
    { verdict, caught: verdict === 'cause', calls: [COPY], reason: 'Why.', fingerprint: 'a' },
  ]);
  const lines = summaryLines(results, 'a');
  expect(lines.at(-1)).toBe('Caught at the cause: 1 of 3 (33.3%).');
  expect(lines.filter((line) => line.startsWith('f:'))).toHaveLength(4);
});

it('mutants are chosen by name, function, pattern or kind, in an order that the seed decides', () => {
  const sites = ['f:put_page:1', 'f:put_page:10', 'fg:get_page:1'].map((name) => ({
    name,
    kind: name.match(/put|get/)![0],
  }));
  const names = (...patterns) => matching(sites, patterns).map(({ name }) => name);
  expect(names('f:put_page:1')).toEqual(['f:put_page:1']);
  expect(names('f')).toEqual(['f:put_page:1', 'f:put_page:10']);
  expect(names('*:get_*', 'get')).toEqual(['fg:get_page:1']);
  expect(() => names('f.')).toThrow('No site that the workload executes matches f.');
  expect(shuffled(sites.toReversed(), '7')).toEqual(shuffled(sites, '7'));
});
