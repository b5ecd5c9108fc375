/** What an audit comes to: its verdict in words, how much of the evidence it could judge, and what to collect next. */
import type { Seq } from '../domain/ids.js';
import { counted, listed, number } from '../domain/words.js';
import type { Log } from '../events/log/log.js';
import { FOLDER_FORMAT } from '../events/schema/event.js';
import { placeUnitOf } from '../events/schema/places.js';
import type { Audit, RuleVerdict } from './engine/audit.js';
import { SEVERITIES } from './engine/findings.js';
import { lineCount, nextEvidence } from './next-evidence.js';

export interface CheckSummary {
  /** The verdict, and then what was left out of it, in whole sentences. */
  readonly text: string;
  /** How many of the rules could be checked. `little` is less than half. */
  readonly coverage: 'none' | 'little' | 'most' | 'all';
  /** The lines of the input, or records of a trace, that were not used. */
  readonly skippedLines: number;
  /** The lines that look like trouble, and that no format explains. */
  readonly notUnderstood: number;
  readonly gaps: number;
  /** At most two things that are most worth collecting next, and that the evidence does not have yet. */
  readonly collect: readonly string[];
}

const isDecided = ({ verdict }: RuleVerdict): boolean => verdict !== 'unknown';

/** The rules about the evidence itself say nothing about the host, so they alone count as nothing. */
function coverageOf(rules: readonly RuleVerdict[]): CheckSummary['coverage'] {
  const decided = rules.filter(isDecided);
  if (decided.length > 0 && decided.length === rules.length) return 'all';
  if (decided.every(({ rule }) => rule.startsWith('evidence.'))) return 'none';
  return decided.length * 2 < rules.length ? 'little' : 'most';
}

/** True if so little was checked that a lack of findings means nothing. */
export const isThin = (coverage: CheckSummary['coverage']): boolean => coverage === 'none' || coverage === 'little';

function describeCoverage({ rules }: Audit, coverage: CheckSummary['coverage']): string {
  const share = `${number(rules.filter(isDecided).length)} of ${counted(rules.length, 'rule')}`;
  const checks = counted(
    rules.reduce((sum, { checked }) => sum + checked, 0),
    'check',
  );
  if (coverage === 'none') return 'No rule about the host could be checked with this evidence';
  if (coverage === 'all')
    return `${rules.length === 1 ? 'The rule' : `All ${number(rules.length)} rules`} could be checked, with ${checks}`;
  return coverage === 'little' ? `Only ${share} could be checked` : `${share} could be checked, with ${checks}`;
}

function describeVerdict(audit: Audit, coverage: CheckSummary['coverage']): string {
  const { findings } = audit;
  const counts = SEVERITIES.toReversed()
    .map((level) => counted(findings.filter(({ severity }) => severity === level).length, level))
    .join(', ');
  const checked = describeCoverage(audit, coverage);
  if (!isThin(coverage) || findings.some(({ severity }) => severity !== 'note')) return `${counts}. ${checked}.`;
  const found = findings.length === 0 ? 'It found nothing' : `It found only ${counted(findings.length, 'note')}`;
  return coverage === 'none' && findings.length === 0
    ? `Nothing could be checked with this evidence, so this audit does not show whether the host is well.`
    : `${checked}, so this audit does not show whether the host is well. ${found}.`;
}

/** What the log itself says about the evidence that it lacks. */
function omissionsIn(log: Log, to: Seq): Pick<CheckSummary, 'skippedLines' | 'notUnderstood' | 'gaps' | 'text'> {
  let [lines, skippedLines, notUnderstood, gaps, unit] = [0, 0, 0, 0, 'line'];
  for (const event of log.read({ to, kinds: ['source', 'gap', 'notice'] })) {
    if (event.kind === 'gap') gaps++;
    else if (event.kind === 'notice') notUnderstood += Number(event.notice.type === 'not-understood');
    else if (event.format !== FOLDER_FORMAT) {
      lines += lineCount(event);
      skippedLines += lineCount(event) - (event.understood ?? 0);
      if (placeUnitOf(event) === 'byte') unit = 'record';
    }
  }
  const were = (count: number): string => (count === 1 ? 'was' : 'were');
  const sentences = [
    [
      notUnderstood,
      `${counted(notUnderstood, 'line that looks', 'lines that look')} like trouble ${were(notUnderstood)} not understood.`,
    ],
    [skippedLines, `${number(skippedLines)} of ${counted(lines, unit)} ${were(skippedLines)} skipped.`],
    [gaps, `The log has ${counted(gaps, 'gap')}.`],
  ] as const;
  const text = sentences.flatMap(([count, sentence]) => (count === 0 ? [] : [sentence])).join(' ');
  return { text, skippedLines, notUnderstood, gaps };
}

function describeSkippedCalls({ rules }: Audit): string {
  const counts = rules.filter(({ skipped }) => skipped > 0).map(({ rule, skipped }) => `${number(skipped)} by ${rule}`);
  return counts.length === 0 ? '' : `Calls skipped because the log has too little detail: ${listed(counts)}.`;
}

/** `to` is the last event that was audited. */
export function conclude(log: Log, audit: Audit, to: Seq): CheckSummary {
  const coverage = coverageOf(audit.rules);
  const omissions = omissionsIn(log, to);
  const sentences = [describeVerdict(audit, coverage), omissions.text, describeSkippedCalls(audit)];
  return {
    ...omissions,
    text: sentences.filter((sentence) => sentence !== '').join(' '),
    coverage,
    collect: nextEvidence(log, to, audit.findings, coverage !== 'all'),
  };
}
