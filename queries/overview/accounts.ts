/** Findings and explanations, cut to size, with the events that they cite. */
import type { Seq } from '../../domain/ids.js';
import type { Log } from '../../events/log/log.js';
import type { Audit } from '../../audit/engine/audit.js';
import { rankOf, type Finding } from '../../audit/engine/findings.js';
import type { Explanation } from '../why/why.js';
import { bounded, clipped, MAX_SENTENCE_LENGTH, type Bounded } from './bounds.js';
import { eventLine, type EventLine } from './events.js';

export interface Claim {
  readonly text: string;
  readonly evidence: Bounded<EventLine>;
}

export type FindingSummary = Claim & Pick<Finding, 'rule' | 'severity' | 'domain' | 'from' | 'until' | 'count'>;

export interface AuditSummary {
  /** The gravest first. */
  readonly findings: Bounded<FindingSummary>;
  readonly rules: number;
  /** How many of the rules lack the evidence for a verdict. */
  readonly unknown: number;
}

const MAX_FINDINGS = 100;
const MAX_STEPS = 24;
const MAX_EVIDENCE = 12;

function claim(log: Log, text: string, evidence: readonly Seq[]): Claim {
  const cited = evidence.flatMap((seq) => log.get(seq) ?? []);
  return { text: clipped(text, MAX_SENTENCE_LENGTH), evidence: bounded(cited, MAX_EVIDENCE, eventLine) };
}

export function summariseAudit(log: Log, { findings, rules }: Audit): AuditSummary {
  const ranked = findings.toSorted((a, b) => rankOf(b.severity) - rankOf(a.severity) || a.from - b.from);
  return {
    findings: bounded(ranked, MAX_FINDINGS, ({ rule, severity, domain, from, until, count, message, evidence }) => ({
      ...{ rule, severity, domain, from, until, count },
      ...claim(log, message, evidence),
    })),
    rules: rules.length,
    unknown: rules.filter(({ verdict }) => verdict === 'unknown').length,
  };
}

export const summariseExplanation = (log: Log, { steps }: Explanation): Bounded<Claim> =>
  bounded(steps, MAX_STEPS, ({ text, evidence }) => claim(log, text, evidence));
