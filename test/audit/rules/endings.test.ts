/** What the audit says about each way in which a recording or a domain can end. */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { orThrow } from '../../../index.js';
import { inProject } from '../../support/cli.js';
import { ledgerOfText } from '../../support/evidence.js';

const SOURCE = { seq: 1, kind: 'source', name: 'run.sh', format: 'recording' };
const MARK = { kind: 'mark', source: 1, name: 'begun' };
const RULES = ['xen.crashed', 'domain.crashed', 'evidence.incomplete'];

const ledgerOf = (...events) => ledgerOfText(events.map((event) => `${JSON.stringify(event)}\n`).join(''));
const keysIn = (ledger, options = {}) =>
  orThrow(ledger.audit({ rules: RULES, ...options })).findings.map(({ key }) => key);

test.each([
  [{ ending: 'completed' }, []],
  [{ ending: 'failed', message: 'Xen crashed', console: ['(XEN) Panic on CPU 0:'] }, []],
  [{ ending: 'crashed', crash: {} }, ['xen.crashed: host: panic']],
  [{ ending: 'crashed', crash: { cause: 'bug', file: 'mm.c', line: 7 } }, ['xen.crashed: host: bug in mm.c']],
  [{ ending: 'crashed', dom0: 'crashed' }, ['domain.crashed: dom0: crashed']],
  [{ ending: 'failed', dom0: 'stopped' }, ['evidence.incomplete: host: dom0 stopped']],
  [{ ending: 'timed-out' }, ['evidence.incomplete: host: timed out']],
  [{ ending: 'interrupted' }, ['evidence.incomplete: host: interrupted']],
])('the end %j gives %j', async (end, keys) => {
  expect(keysIn(await ledgerOf(SOURCE, MARK, { kind: 'end', source: 1, ...end }))).toEqual(keys);
});

test('a crash in a log of release 1 is not blamed on Xen, and is not passed over', async () => {
  const ledger = await ledgerOf(SOURCE, { kind: 'end', source: 1, ending: 'crashed' });
  expect(keysIn(ledger)).toEqual(['evidence.incomplete: host: machine stopped']);
  expect(orThrow(ledger.audit({ rules: ['xen.crashed'] })).rules).toMatchObject([
    { verdict: 'unknown', reason: 'The log does not say whether Xen or dom0 crashed.' },
  ]);
});

test('a missing end is reported, but not by an audit that stops before it', async () => {
  const ledger = await ledgerOf(SOURCE, MARK, MARK);
  expect(keysIn(ledger)).toEqual(['evidence.incomplete: host: no end']);
  expect(keysIn(ledger, { at: 2 })).toEqual([]);
});

test('a crash cites its hypercall first, in a log whose events were renumbered and in its witness', async () => {
  const ledger = await ledgerOfText(readFileSync(inProject('test/fixtures/recordings/crash.jsonl'), 'utf8'));
  const { findings } = orThrow(ledger.audit());
  const origin = { seq: 2, function: 'gnttab_release_mappings', file: 'common/grant_table.c', line: 3941 };
  expect(findings).toMatchObject([{ rule: 'xen.crashed', from: 2, evidence: [2, 3], origin }]);
  expect(orThrow(ledger.witness(findings[0])).events).toContainEqual(expect.objectContaining({ kind: 'end' }));
});

test('each lifetime of a guest that shuts down as crashed counts once', async () => {
  const change = (stage, shutdownReason = null) => ({
    kind: 'change',
    effects: { domains: [{ id: 1, created: stage === 'building', stage, shutdownReason }] },
  });
  const life = (reason) => [change('building'), ...['shutdown', 'dying', 'gone'].map((stage) => change(stage, reason))];
  const ledger = await ledgerOf(...life('crash'), ...life('poweroff'), ...life('crash'));
  expect(orThrow(ledger.audit({ rules: RULES })).findings).toMatchObject([
    { rule: 'domain.crashed', domain: 1, count: 2 },
  ]);
});

test('a crash that another finding explains is not reported again', async () => {
  const ledger = await ledgerOfText(
    '(XEN) p2m_pod_demand_populate: Dom9 out of PoD memory! (tot=256000 ents=6144 dom9)\n' +
      '(XEN) Domain 9 (vcpu#0) crashed on cpu#0:\n',
  );
  expect(orThrow(ledger.audit()).findings.map(({ rule }) => rule)).toEqual(['pod.exhausted']);
});
