/** Decides whether an audit lets a build pass. docs/ci.md describes the options. */
import type { Seq } from '../domain/ids.js';
import { fail } from '../domain/problem.js';
import type { Log } from '../events/log/log.js';
import { auditEvents, type RuleVerdict } from './engine/audit.js';
import { SEVERITIES, type Finding } from './engine/findings.js';
import { ruleOfKey } from './baseline/key.js';
import type { Rule } from './engine/rule.js';
import { selectRules, type Selection } from './engine/selection.js';
import { resolvePosition, type Position } from '../replay/position.js';
import { isKnown, readBaseline, writeBaseline } from './baseline/file.js';
import { citationsOf, type Citation } from './citations.js';
import { describeFinding, describeUnmet } from './reports/plain.js';
import { writeWitnesses, type WitnessFile } from './witness/files.js';

export const FAIL_LEVELS = [...SEVERITIES, 'never'] as const;

export interface CheckOptions extends Selection {
  readonly at?: Position | undefined;
  /** The least severity that fails. The default is `warning`. */
  readonly failOn?: (typeof FAIL_LEVELS)[number] | undefined;
  /** The path of a file of findings that do not fail. */
  readonly baseline?: string | undefined;
  /** Accepts every finding into this file, and then judges by it. */
  readonly writeBaseline?: string | undefined;
  /** The folder to write witnesses to. */
  readonly witness?: string | undefined;
}

export interface CheckedFinding extends Finding {
  /** Whether the baseline has it; null without a baseline. */
  readonly known: boolean | null;
  readonly fails: boolean;
  readonly citations: readonly Citation[];
  readonly witness: WitnessFile | null;
}

export interface CheckedRule extends RuleVerdict, Pick<Rule, 'severity' | 'statement' | 'needs'> {
  /** It is required, and its verdict is unknown. */
  readonly unmet: boolean;
}

export interface Check {
  readonly passed: boolean;
  /** Each reason why it did not pass, in words. */
  readonly failures: readonly string[];
  readonly findings: readonly CheckedFinding[];
  readonly rules: readonly CheckedRule[];
  /** Keys in the baseline that were not found, though their rule was checked. */
  readonly stale: readonly string[];
}

function checkOptions({ failOn, baseline, writeBaseline: written }: CheckOptions): void {
  if (failOn !== undefined && !FAIL_LEVELS.includes(failOn))
    fail({ tag: 'usage', cause: `failOn is one of ${FAIL_LEVELS.join(', ')}, and not "${failOn}".` });
  if (baseline !== undefined && written !== undefined)
    fail({ tag: 'usage', cause: 'An audit either reads a baseline or writes one, and not both.' });
}

function checkedRules(
  verdicts: readonly RuleVerdict[],
  { rules, required }: ReturnType<typeof selectRules>,
): CheckedRule[] {
  return rules.flatMap((rule) => {
    const { id, severity, statement, needs } = rule;
    return verdicts
      .filter((each) => each.rule === id)
      .map((each) => ({
        ...each,
        severity,
        statement,
        needs,
        unmet: required.has(rule) && each.verdict === 'unknown',
      }));
  });
}

export function check(log: Log, options: CheckOptions): Check {
  checkOptions(options);
  const selected = selectRules(options);
  const given = options.baseline === undefined ? null : readBaseline(options.baseline);
  const to = resolvePosition(log, options.at);
  const audit = auditEvents(log.read({ to, memoryOnly: true, work: 'auditing' }), selected.rules);

  const settled = new Set(audit.rules.filter(({ verdict }) => verdict !== 'unknown').map(({ rule }) => rule));
  const witnesses = options.witness === undefined ? null : writeWitnesses(log, audit.findings, options.witness, to);
  const baseline =
    options.writeBaseline === undefined ? given : writeBaseline(options.writeBaseline, audit.findings, settled);
  const failing: readonly string[] = FAIL_LEVELS.slice(FAIL_LEVELS.indexOf(options.failOn ?? 'warning'));
  const cited = new Map<Seq, Citation[]>();
  const findings = audit.findings.map((finding): CheckedFinding => {
    const known = baseline && isKnown(baseline, finding);
    const fails = known !== true && failing.includes(finding.severity);
    const witness = witnesses?.get(finding) ?? null;
    return { ...finding, known, fails, citations: citationsOf(log, finding.evidence, cited), witness };
  });

  const rules = checkedRules(audit.rules, selected);
  const found = new Set(findings.map(({ key }) => key));
  const stale = [...(baseline?.keys() ?? [])].filter((key) => settled.has(ruleOfKey(key)) && !found.has(key)).sort();
  const failures = [
    ...findings.filter(({ fails }) => fails).map(describeFinding),
    ...rules.filter(({ unmet }) => unmet).map(describeUnmet),
  ];
  return { passed: failures.length === 0, failures, findings, rules, stale };
}
