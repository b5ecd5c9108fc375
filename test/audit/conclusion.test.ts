import { join } from 'node:path';
import { expect, test } from 'vitest';
import { nextEvidence } from '../../audit/next-evidence.js';
import { excerptOf } from '../../audit/reports/evidence.js';
import { importInputs } from '../../capture/import/import.js';
import { openLog } from '../../events/log/log.js';
import { orThrow, toJunit, toMarkdown, toSarif } from '../../index.js';
import { ledgerOfFiles, ledgerOfText, unpackCaptures } from '../support/evidence.js';

const dumps = join(unpackCaptures(), 'zombie/7-cleaned-up');
const HARMLESS = '[    1.000000] usb 1-1: new high-speed USB device number 2\n';
const OPEN = 'this audit does not show whether the host is well';

test('every format says so if nothing could be checked', async () => {
  const check = orThrow((await ledgerOfText(HARMLESS)).check());
  expect(check.summary).toEqual({
    text: `Nothing could be checked with this evidence, so ${OPEN}. 1 of 1 line was skipped.`,
    coverage: 'none',
    skippedLines: 1,
    notUnderstood: 0,
    gaps: 0,
    collect: ['`xl dmesg`', '`xl debug-keys gq`, then `xl dmesg`'],
  });
  for (const report of [toJunit(check), toMarkdown(check), toSarif(check, 'a')])
    expect(report).toContain(check.summary.text);
  const notifications = JSON.parse(toSarif(check, 'a')).runs[0].invocations[0].toolExecutionNotifications;
  expect(notifications.at(-1)).toMatchObject({ level: 'warning', properties: { coverage: 'none' } });
});

test('the coverage is that of the selected rules', async () => {
  const ledger = await ledgerOfFiles(join(dumps, 'xl-list.txt'));
  const summaryOf = (rules) => orThrow(ledger.check({ rules })).summary;
  expect(summaryOf(undefined)).toMatchObject({ coverage: 'little', text: expect.stringContaining(OPEN) });
  expect(summaryOf(['domain.zombie', 'frame.leaked']).coverage).toBe('most');
  expect(summaryOf(['domain.zombie'])).toMatchObject({
    coverage: 'all',
    text: '0 errors, 0 warnings, 0 notes. The rule could be checked, with 1 check.',
    collect: [],
  });
});

test('lines that were not understood and gaps are counted, whichever rules are selected', async () => {
  const events = [
    { kind: 'notice', speaker: 'xen', text: 'it failed', notice: { type: 'not-understood' } },
    { kind: 'gap', topic: 'excerpt', reason: 'cut off' },
  ];
  const ledger = await ledgerOfText(events.map((event) => `${JSON.stringify(event)}\n`).join(''));
  expect(orThrow(ledger.check({ rules: ['domain.zombie'] })).summary).toMatchObject({
    notUnderstood: 1,
    gaps: 1,
    text: expect.stringContaining('1 line that looks like trouble was not understood. The log has 1 gap.'),
  });
});

test.each([
  [['xl-info.txt'], ['`xl info` and `xl list`', '`xl dmesg`', 'a third'], ['`xl list`', '`xl dmesg`']],
  [['xl-info.txt'], ['`xl info`, for `free_memory`', 'the output of `xl info`'], []],
  [['xl-info.txt'], ['`xl info` of the receiving host'], ['`xl info` of the receiving host']],
  [['xl-list.txt'], ['`xl info`', '`xl info`, for `virt_caps`'], ['`xl info`']],
  [['debug-keys-gq.txt'], ['`xl debug-keys g`, then `xl dmesg`', '`xl debug-keys gq; xl dmesg`'], []],
  [['debug-keys-gq.txt'], ['`xl debug-keys H`, then `xl dmesg`'], ['`xl debug-keys H`, then `xl dmesg`']],
])('with %j, a finding that asks for %j leads to %j', async (files, collect, expected) => {
  const log = openLog(':memory:', 'create');
  await importInputs(
    log,
    files.map((file) => join(dumps, file)),
  );
  expect(nextEvidence(log, log.length, [{ severity: 'warning', collect }], true)).toEqual(expected);
  log.close();
});

test('repeats in long evidence do not hide the lines that differ', () => {
  const citations = ['a', 'a', 'a', 'b', 'c'].map((text, index) => ({
    seq: index + 8,
    text,
    file: 'x/y',
    line: index + 1,
  }));
  expect(excerptOf(citations, 2, 'x/')).toEqual({
    lines: [
      { margin: '#8   ', text: 'a', note: '(y:1, 2 repeats)' },
      { margin: '#11  ', text: 'b', note: '(y:4)' },
    ],
    more: 1,
  });
  expect(excerptOf(citations, 5, '').lines).toHaveLength(5);
});
