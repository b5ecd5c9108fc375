/** Decides whether an audit lets a build pass. docs/ci.md describes the options. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { Seq } from '../domain/ids.js';
import { attempt, type Problem } from '../domain/problem.js';
import type { Log } from '../events/log/log.js';
import { resolvePosition, type Position } from '../replay/position.js';
import { isKnown, readBaseline, staleKeys, writeBaseline, type Baseline } from './baseline/file.js';
import type { Check, CheckedFinding, CheckedRule } from './check-result.js';
import { citing } from './citations.js';
import { conclude } from './conclusion.js';
import { auditEvents, type Audit } from './engine/audit.js';
import { SEVERITIES, type Finding } from './engine/findings.js';
import { selectRules, type SelectedRules, type Selection } from './engine/selection.js';
import { describeFinding, describeUnmet } from './reports/plain.js';
import { writeWitnesses, type WitnessFile } from './witness/files.js';

export const FAIL_LEVELS = [...SEVERITIES, 'never'] as const;

export interface CheckOptions extends Selection {
  readonly at?: Position | undefined;
  /** The lowest severity that fails the check. The default is `warning`. */
  readonly failOn?: (typeof FAIL_LEVELS)[number] | undefined;
  /** The path of a baseline. The findings in it do not fail the check. */
  readonly baseline?: string | undefined;
  /** Writes every finding to the baseline at this path, and then uses that baseline. */
  readonly writeBaseline?: string | undefined;
  /** The folder to write witnesses to. */
  readonly witness?: string | undefined;
}

/** Everything that the decision is made from. */
interface CheckInputs {
  readonly selected: SelectedRules;
  readonly to: Seq;
  readonly audit: Audit;
  readonly baseline: Baseline | null;
  readonly witnesses: ReadonlyMap<Finding, WitnessFile> | null;
}

function validate(options: CheckOptions): E.Either<Problem, CheckOptions> {
  const { failOn } = options;
  if (failOn !== undefined && !FAIL_LEVELS.includes(failOn))
    return E.left({ tag: 'usage', cause: `failOn is one of ${FAIL_LEVELS.join(', ')}. It cannot be "${failOn}".` });
  if (options.baseline !== undefined && options.writeBaseline !== undefined)
    return E.left({ tag: 'usage', cause: 'An audit can read a baseline or write one, but not both.' });
  return E.right(options);
}

const rulesWithVerdict = ({ rules }: Audit): Set<string> =>
  new Set(rules.filter(({ verdict }) => verdict !== 'unknown').map(({ rule }) => rule));

function checkedRules({ audit, selected }: CheckInputs): CheckedRule[] {
  return selected.rules.flatMap((rule) => {
    const { id, severity, statement, needs } = rule;
    return audit.rules
      .filter((each) => each.rule === id)
      .map((each) => ({
        ...each,
        severity,
        statement,
        needs,
        unmet: selected.required.has(rule) && each.verdict === 'unknown',
      }));
  });
}

function decide(log: Log, inputs: CheckInputs, { failOn }: CheckOptions): Check {
  const { audit, baseline, witnesses } = inputs;
  const failing: readonly string[] = FAIL_LEVELS.slice(FAIL_LEVELS.indexOf(failOn ?? 'warning'));
  const cite = citing(log);
  const findings = audit.findings.map((finding): CheckedFinding => {
    const known = baseline && isKnown(baseline, finding);
    const fails = known !== true && failing.includes(finding.severity);
    const witness = witnesses?.get(finding) ?? null;
    return { ...finding, known, fails, citations: cite(finding.evidence), witness };
  });
  const rules = checkedRules(inputs);
  const stale = baseline === null ? [] : staleKeys(baseline, findings, rulesWithVerdict(audit));
  const failures = [
    ...findings.filter(({ fails }) => fails).map(describeFinding),
    ...rules.filter(({ unmet }) => unmet).map(describeUnmet),
  ];
  return { passed: failures.length === 0, failures, findings, rules, stale, summary: conclude(log, audit, inputs.to) };
}

/** The options and the baseline are read first, so that a mistake in them is reported before a long audit. */
export function check(log: Log, options: CheckOptions): E.Either<Problem, Check> {
  return pipe(
    validate(options),
    E.flatMap(selectRules),
    E.bindTo('selected'),
    E.bind('given', () => (options.baseline === undefined ? E.right(null) : readBaseline(options.baseline))),
    E.bind('to', () => attempt(() => resolvePosition(log, options.at))),
    E.bind('audit', ({ selected, to }) =>
      attempt(() =>
        auditEvents(log.readChecked({ to, memoryOnly: true, work: 'auditing' }), selected.rules, to === log.length),
      ),
    ),
    E.bind('witnesses', ({ audit, to }) =>
      options.witness === undefined ? E.right(null) : writeWitnesses(log, audit.findings, options.witness, to),
    ),
    E.bind('baseline', ({ audit, given }) =>
      options.writeBaseline === undefined
        ? E.right(given)
        : writeBaseline(options.writeBaseline, audit.findings, rulesWithVerdict(audit)),
    ),
    E.flatMap((inputs) => attempt(() => decide(log, inputs, options))),
  );
}
