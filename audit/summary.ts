/** The findings of an audit, limited in size for the viewer, with the events that they cite. */
import type { Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';
import { bounded, type Bounded } from '../queries/overview/bounds.js';
import { subjectsOfLine, withEvidence, type Statement } from '../queries/overview/events.js';
import { subjectText, type Subject } from '../domain/subjects.js';
import { conclude, type CheckSummary } from './conclusion.js';
import type { Audit } from './engine/audit.js';
import { rankOf, type Finding } from './engine/findings.js';

export interface FindingSummary
  extends Statement, Pick<Finding, 'rule' | 'severity' | 'domain' | 'from' | 'until' | 'count' | 'collect'> {
  /** The affected domain, its frames, then the subjects of the evidence. The message is plain text and has no links. */
  readonly subjects: Bounded<Subject>;
}

export interface AuditSummary {
  /** The most severe findings come first. */
  readonly findings: Bounded<FindingSummary>;
  readonly rules: number;
  /** How many of the rules lack the evidence for a verdict. */
  readonly unknown: number;
  readonly summary: CheckSummary;
}

const MAX_FINDINGS = 100;
const MAX_SUBJECTS = 24;

function summariseFinding(log: Log, finding: Finding): FindingSummary {
  const { rule, severity, domain, from, until, count, collect, message, evidence } = finding;
  const statement = withEvidence(log, { text: message, links: [] }, evidence);
  const all: Subject[] = [
    ...(domain === null ? [] : [{ is: 'domain', id: domain } as const]),
    ...finding.frames.map((mfn) => ({ is: 'frame', mfn: Number(mfn) }) as const),
    ...statement.evidence.items.flatMap(subjectsOfLine),
  ];
  const distinct = [...new Map(all.map((subject) => [subjectText(subject), subject])).values()];
  const subjects = bounded(distinct, MAX_SUBJECTS, (subject) => subject);
  return { rule, severity, domain, from, until, count, collect, ...statement, subjects };
}

export function summariseAudit(log: Log, audit: Audit, to: Seq): AuditSummary {
  const { findings, rules } = audit;
  const ranked = findings.toSorted((a, b) => rankOf(b.severity) - rankOf(a.severity) || a.from - b.from);
  return {
    findings: bounded(ranked, MAX_FINDINGS, (finding) => summariseFinding(log, finding)),
    rules: rules.length,
    unknown: rules.filter(({ verdict }) => verdict === 'unknown').length,
    summary: conclude(log, audit, to),
  };
}
