/** Xen maps the initial P2M list of a large dom0 with large pages (`setup_pv_physmap`). A guest cannot make any. */
import { expect, test } from 'vitest';
import { auditEvents } from '../../audit/engine/audit.js';
import { hex } from '../../domain/ids.js';
import { eventFrom } from '../events/support.js';

const [TABLE, DATA, SPAN] = [0x1ff, 0x200, 512];
const entry = (pte: number) => [{ index: 0, count: 1, pte: hex(pte), step: 0 }];
const LARGE = entry(DATA * 4096 + 0xe7);
const counts = (mfn: number, count: number, general: number, typed: number) => ({
  mfn: hex(mfn),
  count,
  general,
  typed,
});
const types = (mfn: number, count: number, type: string, pinned = false) => ({
  mfn: hex(mfn),
  count,
  type,
  pinned,
  released: false,
});

function start(isMapped: boolean, privileged = true) {
  const effects = {
    domains: [{ id: 0, created: true, stage: 'running', pages: SPAN + 1, privileged, translated: false }],
    owners: [
      { mfn: '0x0', count: TABLE, to: 'xen', pool: 'domheap' },
      { mfn: hex(TABLE), count: SPAN + 1, to: 0, pool: 'domheap' },
    ],
    types: [types(TABLE, 1, 'l2', true), types(DATA, SPAN, isMapped ? 'writable' : 'none')],
    counts: [counts(TABLE, 1, 2, 1), isMapped ? counts(DATA, SPAN, 2, 1) : counts(DATA, SPAN, 1, 0)],
    tables: [{ mfn: hex(TABLE), whole: true, entries: isMapped ? LARGE : [] }],
  };
  return { kind: 'start', hostFrames: DATA + SPAN, counted: true, effects };
}

function update(entries, ...after) {
  const effects = { tables: [{ mfn: hex(TABLE), whole: false, entries }], counts: after };
  return { kind: 'hypercall', domain: 0, name: 'mmu_update', result: 0, effects };
}

const errorsOf = (...events) =>
  auditEvents(events.map((event, index) => ({ ...eventFrom(event), seq: index + 1 })))
    .findings.filter(({ severity }) => severity === 'error')
    .map(({ rule, frames }) => [rule, frames[0]]);

test('the entry holds each of its frames, until dom0 clears it', () => {
  expect(errorsOf(start(true), update(entry(0), counts(DATA, SPAN, 1, 0)))).toEqual([]);
});

test('a reference that stays after that is an error', () => {
  const after = [counts(DATA, SPAN - 1, 1, 0)];
  expect(errorsOf(start(true), update(entry(0), ...after))).toEqual([['frame.references', hex(DATA + SPAN - 1)]]);
});

test('a large entry that a call makes, or that a guest has, is an error', () => {
  const refused = [['pagetable.validated', hex(DATA)]];
  expect(errorsOf(start(false), update(LARGE, counts(DATA, SPAN, 2, 1)))).toEqual(refused);
  expect(errorsOf(start(true, false))).toEqual(refused);
});
