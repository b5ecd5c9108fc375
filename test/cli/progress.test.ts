import { expect, test } from 'vitest';
import { progressMeter } from '../../cli/progress.js';
import { importEvidence, openLedger, orThrow, type Progress } from '../../index.js';
import { scratchFolder } from '../support/cli.js';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** What the terminal gets for reports at these seconds. */
function shown(...reports: [seconds: number, work: string, events: number, share: number | null][]): string[] {
  const lines: string[] = [];
  let nowMs = 0;
  const report = progressMeter(
    (line) => lines.push(line),
    () => nowMs,
  );
  for (const [seconds, work, events, share] of reports) {
    nowMs = 1000 * seconds;
    report({ work, events, share });
  }
  return lines;
}

test('shows the share, the rate and the time left, twice a second at most', () => {
  expect(shown([5, 'a', 100, 0.05], [5.1, 'a', 200, 0.1], [7, 'a', 5100, 0.25], [7.2, 'a', 5200, 0.26])).toEqual([
    '25%, 5,100 events, 2,500/s, 8 s left: a',
  ]);
  expect(shown([0, 'a', 0, 0], [6, 'a', 60, 0.01])).toEqual(['1%, 60 events, 10/s, 10 min left: a']);
});

test('each piece of work has its own rate, and one with no known end has no time left', () => {
  expect(
    shown([0, 'a', 0, 0], [9, 'b', 50, null], [10, 'b', 80, null], [11, 'b', 5, null], [12, 'b', 7, null]),
  ).toEqual(['80 events, 30/s: b', '7 events, 2/s: b']);
});

test('an import, its indexing, an audit and a verification each report a share that rises', async () => {
  const folder = scratchFolder();
  const [path, input] = [join(folder, 'log.db'), join(folder, 'marks.jsonl')];
  const events = 40_000;
  writeFileSync(input, '{"kind":"mark","name":"m"}\n'.repeat(events));
  const reports: Progress[] = [];
  const onProgress = (progress: Progress) => reports.push(progress);
  orThrow(await importEvidence(path, [input], { onProgress })());
  const ledger = orThrow(openLedger(path, { onProgress }));
  orThrow(ledger.audit());
  orThrow(ledger.verify());
  ledger.close();
  expect([...new Set(reports.map(({ work }) => work))]).toEqual([
    `importing ${input}`,
    'indexing',
    'auditing',
    'verifying',
  ]);
  for (const report of reports) expect(report.share).toBeCloseTo(report.events / events, 1);
});
