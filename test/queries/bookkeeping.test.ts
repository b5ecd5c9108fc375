/** What `events` and `history` say about the effects of log format 2. */
import { expect, test } from 'vitest';
import { describeEvent, orThrow } from '../../index.js';
import { ledgerOf } from '../../library/ledger.js';
import { eventFrom, memoryLog } from '../events/support.js';
import { COUNTED_HISTORY } from '../support/counted-history.js';

const ledger = () => ledgerOf(memoryLog(COUNTED_HISTORY.map(eventFrom)));

test.each([
  ['frame 0x1', ["2: owner xen; part of Xen's image"]],
  ['frame 0x8', ['2: owner free', '3: owner free -> xen; used by d1 for the struct domain', '11: owner xen -> free']],
  [
    'frame 0x10',
    [
      '2: owner free',
      '3: owner free -> d1; now 1 reference, 0 typed',
      '4: type writable; used by d1 for the vcpu_info area of a vCPU; now 2 references, 1 typed',
      '10: owner d1 -> free; type none',
    ],
  ],
  [
    'frame 0x11',
    [
      '2: owner free',
      '3: owner free -> d1; now 1 reference, 0 typed',
      '5: partly validated as l1; now 2 references, 1 typed',
      '8: no longer partly validated; now 1 reference, 0 typed',
      '10: owner d1 -> free',
    ],
  ],
  // Events 5 and 8 change only its counts.
  ['frame 0x13', ['2: owner free', '3: owner free -> d1; now 1 reference, 0 typed', '10: owner d1 -> free']],
  [
    'grant 1:8',
    ['6: mapped by d0: frame 0x12, handle 0; pin count 0x10000', '9: unmapped by d0: handle 0; pin count 0x0'],
  ],
])('the history of %s', (subject, expected) => {
  const entries = [...orThrow(ledger().history(subject))];
  expect(entries.map(({ seq, changes }) => `${seq}: ${changes.join('; ')}`)).toEqual(expected);
});

test("a domain's history ends when Xen has freed its structures", () => {
  expect([...orThrow(ledger().history('domain 1'))].at(-1)).toMatchObject({ changes: ['structures freed by Xen'] });
});

test('an event mentions reference counts only if it has no request', () => {
  const lines = [...orThrow(ledger().events())].map((event) => /\[([^[]*)\]$/.exec(describeEvent(event))?.[1]);
  expect([4, 5, 6, 11].map((seq) => lines[seq - 1])).toEqual([
    '1 retyped; reference counts of 1 frame',
    'reference counts of 2 frames; 1 page table left partly validated',
    '1 retyped',
    '2 frames xen -> free; structures of d1 freed',
  ]);
});
