/** Gathers what one rule reports. */
import type { DomId, Seq } from '../../domain/ids.js';
import { keyOf, type NameOf } from '../baseline/key.js';
import type { Report, Rule, Suspicion } from './rule.js';
import type { FaultyFrames } from './faulty-frames.js';

/** From the least to the most. */
export const SEVERITIES = ['note', 'warning', 'error'] as const;
export type Severity = (typeof SEVERITIES)[number];

export const rankOf = (severity: Severity): number => SEVERITIES.indexOf(severity);

export interface Finding {
  readonly rule: string;
  /** The same in another run with the same trouble. Domains of one name share it. */
  readonly key: string;
  readonly severity: Severity;
  /** The domain that is affected. */
  readonly domain: DomId | null;
  readonly message: string;
  readonly from: Seq;
  /** Where it cleared; null while it lasts. */
  readonly until: Seq | null;
  readonly evidence: readonly Seq[];
  /** How often the same cause came up. The message tells of the first time. */
  readonly count: number;
}

interface Gathered {
  readonly finding: Omit<Finding, 'key'>;
  readonly cause: string;
  /** The domain's name at the time, since its id may be used again. */
  readonly name: string | null;
}

const MAX_EVIDENCE = 32;

export class RuleReport implements Report {
  checks = 0;
  /** It has had something to say about frames that an earlier error had spoiled. */
  followed = false;
  private readonly byCause = new Map<string, Gathered>();

  /** `position` gives the event that is being looked at, or null once there are no more. */
  constructor(
    private readonly rule: Rule,
    private readonly position: () => Seq | null,
    private readonly nameOf: NameOf,
    private readonly spoiled: FaultyFrames,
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

  finding(suspicion: Suspicion): void {
    const { cause, domain, message, until = null, count = 1 } = suspicion;
    if (suspicion.frames !== undefined && this.spoiled.follows(suspicion.frames, this.position() ?? 0)) {
      this.followed = true;
      return;
    }
    const harmless = this.rule.severity === 'warning' && (until !== null || suspicion.routine === true);
    const severity = harmless ? 'note' : this.rule.severity;
    const identity = JSON.stringify([cause, domain, severity]);
    const gathered = this.byCause.get(identity);
    const earlier = gathered?.finding;
    const here = this.position();
    const from = suspicion.from ?? here ?? 0;
    const cited = new Set([...(earlier?.evidence ?? []), from, here ?? from, ...(suspicion.evidence ?? [])]);
    const evidence = [...cited].slice(0, MAX_EVIDENCE).sort((a, b) => a - b);
    const first = { rule: this.rule.id, severity, domain, message, from, until, evidence, count } as const;
    const finding = earlier === undefined ? first : { ...earlier, until, evidence, count: earlier.count + count };
    const name = gathered?.name ?? (domain === null ? null : this.nameOf(domain));
    this.byCause.set(identity, { finding, cause, name });
  }
}
