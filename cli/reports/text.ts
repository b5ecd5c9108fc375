/** Prints an audit as text for a terminal. */
import { counted, number } from '../../domain/words.js';
import type { Check, CheckedFinding, Ledger, RuleVerdict } from '../../index.js';
import { describeOriginAndFrames } from '../../internal.js';
import { evidencePrinter, printParagraph, printTable } from '../layout.js';
import { print } from '../output.js';

function printFinding(finding: CheckedFinding): void {
  const { severity, rule, from, until, count, known } = finding;
  const span = `from #${String(from)}${until === null ? '' : ` to #${String(until)}`}`;
  const repeats = count === 1 ? '' : `, ${number(count)} times`;
  print(
    { text: severity, style: severity },
    ' ',
    { text: rule, style: 'bold' },
    { text: `  ${span}${repeats}${known === true ? ', known from the baseline' : ''}`, style: 'dim' },
  );
  printParagraph(finding.message, '  ');
  for (const line of describeOriginAndFrames(finding)) printParagraph(line, '  ');
}

/** Rules that lack the same evidence are named together. */
function printUnknown(rules: readonly RuleVerdict[]): void {
  const unknown = rules.filter(({ verdict }) => verdict === 'unknown');
  for (const reason of new Set(unknown.map((rule) => rule.reason))) {
    const ids = unknown.filter((rule) => rule.reason === reason).map(({ rule }) => rule);
    printParagraph(`Not checked: ${ids.join(', ')}. ${reason ?? ''}`);
  }
  if (unknown.length > 0) print();
}

function printSkipped(rules: readonly RuleVerdict[]): void {
  const counts = rules.filter(({ skipped }) => skipped > 0).map(({ rule, skipped }) => `${rule} ${number(skipped)}`);
  if (counts.length === 0) return;
  printParagraph(`Calls that were skipped, because the log has too little detail to judge them: ${counts.join(', ')}.`);
}

function printBaseline({ findings, stale }: Check): void {
  const known = findings.filter((finding) => finding.known === true).length;
  if (findings.some((finding) => finding.known !== null))
    print(`Against the baseline: ${number(findings.length - known)} new, ${number(known)} known.`);
  if (stale.length > 0) print('These are no longer found, so you can remove them from the baseline:');
  for (const key of stale) print('  ', key);
}

export function printAudit(ledger: Ledger, check: Check, verbose: boolean): void {
  const { findings, rules } = check;
  const printEvidence = evidencePrinter(ledger);
  for (const finding of findings) {
    printFinding(finding);
    if (finding.severity !== 'note' || verbose) printEvidence(finding.evidence);
    print();
  }
  if (verbose) {
    printTable(
      ['RULE', 'VERDICT', 'CHECKED', 'SKIPPED', ''],
      rules.map((r) => [r.rule, r.verdict, r.checked, r.skipped, r.reason ?? '']),
    );
    print();
  } else printUnknown(rules);
  printBaseline(check);

  const found = ['error', 'warning', 'note'].map((level) =>
    counted(findings.filter((f) => f.severity === level).length, level),
  );
  const verdicts = (is: RuleVerdict['verdict']): string => number(rules.filter(({ verdict }) => verdict === is).length);
  const checks = counted(
    rules.reduce((sum, { checked }) => sum + checked, 0),
    'check',
  );
  print(
    `${found.join(', ')}. Rules: ${verdicts('holds')} hold, ${verdicts('violated')} violated, ${verdicts('unknown')} unknown, after ${checks}.`,
  );
  printSkipped(rules);
}
