/** For rules that gather all the evidence on a cause first, and word their finding at the end. */
import { guestOfLog } from '../../domain/guest-logs.js';
import type { DomId, Seq } from '../../domain/ids.js';
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { domainName } from '../../queries/describe/names.js';
import type { Report, Suspicion } from './rule.js';

const MAX_EVIDENCE = 8;

export interface Case<Facts> {
  readonly domain: DomId | null;
  readonly facts: Facts;
  readonly count: number;
}

type Verdict = Pick<Suspicion, 'message' | 'until' | 'routine' | 'evidence'>;

interface Open<Facts> {
  readonly cause: string;
  readonly domain: DomId | null;
  readonly source: Seq | null;
  readonly facts: Facts;
  readonly evidence: Seq[];
  count: number;
}

/** A guest's console log has its name, and a dump anywhere in the log may tell which id that is. */
function domainOfSource(host: Host, source: string): DomId | null {
  const name = guestOfLog(source);
  const ids = [...host.domains.names].filter(([, known]) => known === name);
  return ids.length === 1 ? (ids[0]?.[0] ?? null) : null;
}

export class Cases<Facts> {
  private readonly open = new Map<string, Open<Facts>>();

  constructor(
    private readonly host: Host,
    private readonly create: () => Facts,
  ) {}

  /** Counts the event towards the case of this cause and domain, and gives that case's facts to add to. */
  add(cause: string, domain: DomId | null, event: Logged): Facts {
    const source = domain === null ? event.source : null;
    const key = JSON.stringify([cause, domain, source]);
    const entry = this.open.get(key) ?? { cause, domain, source, facts: this.create(), evidence: [], count: 0 };
    this.open.set(key, entry);
    entry.count++;
    if (entry.evidence.length < MAX_EVIDENCE) entry.evidence.push(event.seq);
    return entry.facts;
  }

  /** Cases that turn out to be about one domain are joined, with the facts that the first lacks filled in. */
  close(report: Report, judge: (found: Case<Facts>, cause: string) => Verdict | null): void {
    const joined = new Map<string, Open<Facts>>();
    for (const entry of this.open.values()) {
      const domain = entry.domain ?? domainOfSource(this.host, this.host.sources.get(entry.source ?? 0) ?? '');
      const key = JSON.stringify([entry.cause, domain, domain === null ? entry.source : null]);
      const earlier = joined.get(key);
      const known = Object.entries(earlier?.facts ?? {}).filter(([, value]) => value !== null);
      const evidence = [...(earlier?.evidence ?? []), ...entry.evidence].sort((a, b) => a - b);
      const facts = { ...entry.facts, ...Object.fromEntries(known) };
      joined.set(key, { ...entry, domain, facts, evidence, count: (earlier?.count ?? 0) + entry.count });
    }
    for (const { cause, domain, source, facts, evidence, count } of joined.values()) {
      const verdict = judge({ domain, facts, count }, cause);
      if (verdict === null) continue;
      const all = [...evidence, ...(verdict.evidence ?? [])];
      report.finding({
        ...verdict,
        cause: domain === null ? `${cause} in ${this.host.sources.get(source ?? 0) ?? 'the log'}` : cause,
        domain,
        from: evidence[0],
        evidence: all,
        count,
      });
    }
  }
}

export function nameOf(host: Host, { domain }: Case<unknown>): string {
  return domain === null ? 'the domain that logged this' : domainName(host, domain);
}
