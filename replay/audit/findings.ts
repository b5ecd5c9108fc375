/** Gathers what one rule reports. */
import type { DomId, Seq } from '../../domain/ids.js';
import type { Report, Rule, Suspicion } from './rule.js';

export type Severity = 'error' | 'warning' | 'note';

export interface Finding {
  readonly rule: string;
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

const MAX_EVIDENCE = 32;

export class RuleReport implements Report {
  checks = 0;
  private readonly byCause = new Map<string, Finding>();

  /** `position` gives the event that is being looked at, or null once there are no more. */
  constructor(
    private readonly rule: Rule,
    private readonly position: () => Seq | null,
  ) {}

  get findings(): Finding[] {
    return [...this.byCause.values()];
  }

  checked(count = 1): void {
    this.checks += count;
  }

  finding(suspicion: Suspicion): void {
    const { cause, domain, message, until = null, count = 1 } = suspicion;
    const harmless = this.rule.severity === 'warning' && (until !== null || suspicion.routine === true);
    const severity = harmless ? 'note' : this.rule.severity;
    const key = JSON.stringify([cause, domain, severity]);
    const earlier = this.byCause.get(key);
    const here = this.position();
    const from = suspicion.from ?? here ?? 0;
    const cited = new Set([...(earlier?.evidence ?? []), from, here ?? from, ...(suspicion.evidence ?? [])]);
    const evidence = [...cited].slice(0, MAX_EVIDENCE).sort((a, b) => a - b);
    const first = { rule: this.rule.id, severity, domain, message, from, until, evidence, count } as const;
    this.byCause.set(
      key,
      earlier === undefined ? first : { ...earlier, until, evidence, count: earlier.count + count },
    );
  }
}
