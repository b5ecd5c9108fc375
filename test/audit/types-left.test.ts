import { expect, test } from 'vitest';
import { auditEvents } from '../../audit/engine/audit.js';
import { eventFrom } from '../events/support.js';
import { COUNTED_HISTORY } from '../support/counted-history.js';

/** The vcpu_info area is in frame 0x10, and the teardown frees it with these counts on the way. */
function errorsWith(...passing) {
  const history = structuredClone(COUNTED_HISTORY).filter(({ kind }) => kind !== 'observation');
  const { effects: taking } = history.find(({ name }) => name === 'vcpu_op');
  taking.sites = [{ id: 2, function: 'map_vcpu_info' }];
  taking.counts[0].takenAt = 2;
  history.find(({ op }) => op === 'destroydomain').effects.counts.unshift(...passing);
  const { findings } = auditEvents(history.map((json, index) => ({ ...eventFrom(json), seq: index + 1 })));
  return findings.filter(({ rule }) => rule === 'frame.references');
}

test('a type count that outlasts the last general reference is an error, although the frame is then freed', () => {
  expect(errorsWith()).toEqual([]);
  expect(errorsWith({ mfn: '0x10', count: 1, general: 0, typed: 1 })).toMatchObject([
    {
      rule: 'frame.references',
      domain: 1,
      frames: ['0x10'],
      origin: { function: 'map_vcpu_info' },
      message: expect.stringMatching(/^After destroydomain by dom0, .* still had a type count of 1\./),
    },
  ]);
});
