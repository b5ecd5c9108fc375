/** The audit as a person reads it. */
import { counted, number } from '../../domain/words.js';
import type { Audit, Finding, Ledger, RuleVerdict } from '../../index.js';
import { printEvidence, printParagraph, printTable } from '../layout.js';
import { print } from '../output.js';

function printFinding(ledger: Ledger, finding: Finding, verbose: boolean): void {
  const { severity, rule, from, until, count, evidence } = finding;
  const span = `from #${String(from)}${until === null ? '' : ` to #${String(until)}`}`;
  const repeats = count === 1 ? '' : `, ${number(count)} times`;
  print(
    { text: severity, style: severity },
    ' ',
    { text: rule, style: 'bold' },
    { text: `  ${span}${repeats}`, style: 'dim' },
  );
  printParagraph(finding.message, '  ');
  if (severity !== 'note' || verbose) printEvidence(ledger, evidence);
  print();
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

export function printAudit(ledger: Ledger, { findings, rules }: Audit, verbose: boolean): void {
  for (const finding of findings) printFinding(ledger, finding, verbose);
  if (verbose) {
    printTable(
      ['RULE', 'VERDICT', 'CHECKED', ''],
      rules.map((r) => [r.rule, r.verdict, r.checked, r.reason ?? '']),
    );
    print();
  } else printUnknown(rules);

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
}
