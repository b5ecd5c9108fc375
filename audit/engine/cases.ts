/** Support for rules that first collect all events of one cause (a case), and write the finding at the end. */
import { domainNameOfLog } from '../../domain/guest-logs.js';
import type { DomId, Seq } from '../../domain/ids.js';
import type { Logged } from '../../events/schema/event.js';
import { streamOf } from '../../projections/boots.js';
import type { Host } from '../../projections/host.js';
import { domainName } from '../../queries/describe/names.js';
import { identityOf, type Cause } from './cause.js';
import type { Report, FindingDraft } from './rule.js';

const MAX_EVIDENCE = 8;

export interface Case<Facts> {
  readonly domain: DomId | null;
  readonly facts: Facts;
  readonly count: number;
}

type CaseDescription = Pick<FindingDraft, 'message' | 'until' | 'routine' | 'evidence' | 'collect'>;

interface OpenCase<Facts, C> {
  readonly cause: C;
  readonly domain: DomId | null;
  readonly source: Seq | null;
  readonly facts: Facts;
  readonly evidence: Seq[];
  count: number;
}

/** The file name of a guest's own log contains the guest's name. A dump anywhere in the log may give its id. */
export function domainOfSource(host: Host, source: Seq | null): DomId | null {
  const name = domainNameOfLog(host.sources.get(source ?? 0) ?? '');
  const ids = [...host.domains.names].filter(([, known]) => known === name);
  return ids.length === 1 ? (ids[0]?.[0] ?? null) : null;
}

export class Cases<Facts, C extends Cause = Cause> {
  private readonly open = new Map<string, OpenCase<Facts, C>>();

  constructor(
    private readonly host: Host,
    private readonly create: () => Facts,
  ) {}

  /** Adds the event to the case for this cause and domain. Returns the facts of that case, for the rule to update. */
  add(cause: C, domain: DomId | null, event: Logged): Facts {
    const source = domain === null ? streamOf(this.host, event.source) : null;
    const key = JSON.stringify([identityOf(cause), domain, source]);
    const entry = this.open.get(key) ?? { cause, domain, source, facts: this.create(), evidence: [], count: 0 };
    this.open.set(key, entry);
    entry.count++;
    if (entry.evidence.length < MAX_EVIDENCE) entry.evidence.push(event.seq);
    return entry.facts;
  }

  /**
   * Reports every case. Cases with the same cause and domain are merged, and the facts of the earlier one take
   * priority.
   */
  close(report: Report, describe: (found: Case<Facts>, cause: C) => CaseDescription | null): void {
    const joined = new Map<string, OpenCase<Facts, C>>();
    for (const entry of this.open.values()) {
      const domain = entry.domain ?? domainOfSource(this.host, entry.source);
      const key = JSON.stringify([identityOf(entry.cause), domain, domain === null ? entry.source : null]);
      const earlier = joined.get(key);
      const known = Object.entries(earlier?.facts ?? {}).filter(([, value]) => value !== null);
      const evidence = [...(earlier?.evidence ?? []), ...entry.evidence].sort((a, b) => a - b);
      const facts = { ...entry.facts, ...Object.fromEntries(known) };
      joined.set(key, { ...entry, domain, facts, evidence, count: (earlier?.count ?? 0) + entry.count });
    }
    for (const { cause, domain, source, facts, evidence, count } of joined.values()) {
      const description = describe({ domain, facts, count }, cause);
      if (description === null) continue;
      const all = [...evidence, ...(description.evidence ?? [])];
      report.finding({
        ...description,
        cause: domain === null ? { ...cause, source: this.host.sources.get(source ?? 0) ?? null } : cause,
        domain,
        from: evidence[0],
        evidence: all,
        count,
      });
    }
  }
}

export function caseDomainName(host: Host, { domain }: Case<unknown>): string {
  return domain === null ? 'the domain that logged this' : domainName(host, domain);
}
