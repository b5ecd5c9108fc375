/** JUnit XML, with a test case for each rule. */
import type { Check, CheckedFinding, CheckedRule } from '../check-result.js';
import { describeCollect, describeFinding, describeSkipped, describeUnmet, printable } from './plain.js';

interface TestCase {
  readonly outcome: 'failure' | 'skipped' | 'passed';
  readonly xml: readonly string[];
}

const escaped = (line: string): string =>
  printable(line).replace(/[&<>"]/g, (character) => `&#${String(character.charCodeAt(0))};`);

const body = (paragraphs: readonly string[]): string => paragraphs.join('\n\n').split('\n').map(escaped).join('\n');

function outcomeOf(rule: CheckedRule, findings: readonly CheckedFinding[]): TestCase {
  const failing = findings.filter(({ fails }) => fails);
  const unmet = rule.unmet ? [describeUnmet(rule)] : [];
  const message = failing[0]?.message ?? unmet[0];
  if (message !== undefined) {
    const attributes = `type="${failing[0]?.severity ?? 'unknown'}" message="${escaped(message)}"`;
    const text = body([...failing.map(describeFinding), ...unmet]);
    return { outcome: 'failure', xml: [`<failure ${attributes}>${text}</failure>`] };
  }
  if (rule.verdict !== 'unknown') return { outcome: 'passed', xml: [] };
  return { outcome: 'skipped', xml: [`<skipped message="${escaped(rule.reason ?? '')}"/>`] };
}

function testCase(rule: CheckedRule, check: Check): TestCase {
  const findings = check.findings.filter((finding) => finding.rule === rule.rule);
  const { outcome, xml } = outcomeOf(rule, findings);
  const others = findings.filter(({ fails }) => !fails).map(describeFinding);
  if (rule.skipped > 0) others.push(describeSkipped(rule));
  const children = others.length === 0 ? xml : [...xml, `<system-out>${body(others)}</system-out>`];
  const opening = `<testcase classname="xenledger" name="${escaped(rule.rule)}">`;
  return { outcome, xml: [opening, ...children.map((child) => `  ${child}`), '</testcase>'] };
}

export function toJunit(check: Check): string {
  const cases = check.rules.map((rule) => testCase(rule, check));
  const count = (outcome: TestCase['outcome']): string => String(cases.filter((c) => c.outcome === outcome).length);
  const totals = `name="xenledger" tests="${String(cases.length)}" failures="${count('failure')}" errors="0"`;
  const stale = check.stale.map((key) => `In the baseline, but no longer found: ${key}`);
  const summary = check.summary === undefined ? [] : [check.summary.text, ...describeCollect(check.summary.collect)];
  const remarks = [...summary, ...stale].map(printable);
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${totals}>`,
    `  <testsuite ${totals} skipped="${count('skipped')}">`,
    ...cases.flatMap(({ xml }) => xml.map((line) => `    ${line}`)),
    ...(remarks.length === 0 ? [] : [`    <system-out>${body(remarks)}</system-out>`]),
    '  </testsuite>',
    '</testsuites>',
    '',
  ].join('\n');
}
