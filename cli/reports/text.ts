/** Prints an audit as text for a terminal: the findings, the verdict, and what to collect next. */
import type { Check, CheckedFinding, Ledger } from '../../index.js';
import { describeBaseline, describeCollect, describeExtent, describeOriginAndFrames } from '../../internal.js';
import { evidencePrinter, printParagraph, printTable } from '../layout.js';
import { print } from '../output.js';

const BRIEF_EVIDENCE_LINES = 6;

function printFinding(finding: CheckedFinding): void {
  const { severity, rule, message } = finding;
  print(
    { text: severity, style: severity },
    ' ',
    { text: rule, style: 'bold' },
    { text: `  ${describeExtent(finding)}`, style: 'dim' },
  );
  for (const paragraph of [message, ...describeOriginAndFrames(finding)]) printParagraph(paragraph, '  ');
}

function printBaseline(check: Check): void {
  const counts = describeBaseline(check);
  if (counts !== null) print(counts);
  if (check.stale.length > 0) print('These are no longer found, so you can remove them from the baseline:');
  for (const key of check.stale) print('  ', key);
}

export function printAudit(ledger: Ledger, check: Check, verbose: boolean): void {
  const { findings, rules, summary } = check;
  const printEvidence = evidencePrinter(ledger, verbose ? Infinity : BRIEF_EVIDENCE_LINES);
  // If a paste gives only notes, they are the diagnosis.
  const citesNotes =
    verbose || (summary?.coverage === 'little' && findings.every(({ severity }) => severity === 'note'));
  for (const finding of findings) {
    printFinding(finding);
    if (finding.severity !== 'note' || citesNotes) printEvidence(finding.evidence);
    if (verbose) for (const line of describeCollect(finding.collect)) printParagraph(line, '  ');
    print();
  }
  if (verbose) {
    printTable(
      ['RULE', 'VERDICT', 'CHECKED', 'SKIPPED', ''],
      rules.map((r) => [r.rule, r.verdict, r.checked, r.skipped, r.reason ?? '']),
    );
    print();
  }
  printBaseline(check);
  if (summary === undefined) return;
  for (const line of [summary.text, ...describeCollect(summary.collect)]) printParagraph(line);
  if (!verbose && summary.coverage !== 'all')
    print({ text: '--verbose says which rules could not be checked, and what they need.', style: 'dim' });
}
