/** Collects what one rule reports, and merges repeats into one finding. */
import type { DomId, Seq } from '../../domain/ids.js';
import { keyOf, type NameOf } from '../baseline/key.js';
import { identityOf, type Cause } from './cause.js';
import type { Report, Rule, FindingDraft } from './rule.js';
import type { FaultyFrames } from './faulty-frames.js';

/** From the lowest to the highest. */
export const SEVERITIES = ['note', 'warning', 'error'] as const;
export type Severity = (typeof SEVERITIES)[number];

export const rankOf = (severity: Severity): number => SEVERITIES.indexOf(severity);

export interface Finding {
  readonly rule: string;
  /** The key is the same when another run has the same problem. Domains with the same name have the same keys. */
  readonly key: string;
  readonly severity: Severity;
  /** The domain that is affected. */
  readonly domain: DomId | null;
  readonly message: string;
  readonly from: Seq;
  /** The event at which the problem cleared, or null if it has not. */
  readonly until: Seq | null;
  readonly evidence: readonly Seq[];
  /** How often the same cause occurred. The message describes the first occurrence. */
  readonly count: number;
}

interface Gathered {
  readonly finding: Omit<Finding, 'key'>;
  readonly cause: Cause;
  /** The domain's name at the time, since its id may be used again. */
  readonly name: string | null;
}

const MAX_EVIDENCE = 32;

export class RuleReport implements Report {
  checks = 0;
  /** True if a finding was left out because an earlier error had already reported its frames. */
  hasSuppressed = false;
  private readonly byCause = new Map<string, Gathered>();

  /** `position` returns the event that is being checked, or null after the last event. */
  constructor(
    private readonly rule: Rule,
    private readonly position: () => Seq | null,
    private readonly nameOf: NameOf,
    private readonly faultyFrames: FaultyFrames,
  ) {}

  get findings(): Finding[] {
    return [...this.byCause.values()].map(({ finding, cause, name }) => {
      const nameOf: NameOf = (id) => (id === finding.domain ? name : null) ?? this.nameOf(id);
      return { ...finding, key: keyOf(finding.rule, finding.domain, cause, nameOf) };
    });
  }

  checked(count = 1): void {
    this.checks += count;
  }

  finding(draft: FindingDraft): void {
    const { cause, domain, message, until = null, count = 1 } = draft;
    if (draft.frames !== undefined && this.faultyFrames.markOrFindEarlier(draft.frames, this.position() ?? 0)) {
      this.hasSuppressed = true;
      return;
    }
    const harmless = this.rule.severity === 'warning' && (until !== null || draft.routine === true);
    const severity = harmless ? 'note' : this.rule.severity;
    const identity = JSON.stringify([identityOf(cause), domain, severity]);
    const gathered = this.byCause.get(identity);
    const earlier = gathered?.finding;
    const here = this.position();
    const from = draft.from ?? here ?? 0;
    const cited = new Set([...(earlier?.evidence ?? []), from, here ?? from, ...(draft.evidence ?? [])]);
    const evidence = [...cited].slice(0, MAX_EVIDENCE).sort((a, b) => a - b);
    const first = { rule: this.rule.id, severity, domain, message, from, until, evidence, count } as const;
    const finding = earlier === undefined ? first : { ...earlier, until, evidence, count: earlier.count + count };
    const name = gathered?.name ?? (domain === null ? null : this.nameOf(domain));
    this.byCause.set(identity, { finding, cause, name });
  }
}
