/** Replays events under the eyes of the rules. */
import type { Logged, Topic } from '../../events/schema/event.js';
import { applyEvent, createHost, type Host } from '../../projections/host.js';
import { RULES } from '../rules/index.js';
import { dispatcher } from './dispatch.js';
import { rankOf, RuleReport, type Finding } from './findings.js';
import type { Rule } from './rule.js';

export interface RuleVerdict {
  readonly rule: string;
  readonly verdict: 'holds' | 'violated' | 'unknown';
  readonly checked: number;
  /** Why the verdict is unknown and what to collect, or why it holds with nothing checked. */
  readonly reason: string | null;
}

export interface Audit {
  readonly findings: readonly Finding[];
  readonly rules: readonly RuleVerdict[];
}

function verdictOn(rule: Rule, report: RuleReport, host: Host, gaps: ReadonlySet<Topic>): RuleVerdict {
  const { checks: checked } = report;
  const verdict = (is: RuleVerdict['verdict'], reason: string | null = null): RuleVerdict => ({
    rule: rule.id,
    verdict: is,
    checked,
    reason,
  });
  if (report.findings.some(({ severity }) => severity !== 'note')) return verdict('violated');
  if (gaps.has(rule.topic) || (checked > 0 && gaps.has('excerpt')))
    return verdict('unknown', `The log has a gap. This needs, unbroken, ${rule.needs}.`);
  if (checked > 0) return verdict('holds');
  const whole = rule.topic === 'xenstore' ? host.xenstore.complete : host.complete;
  return whole
    ? verdict('holds', 'Nothing happened that it is about.')
    : verdict('unknown', `This needs ${rule.needs}.`);
}

/** `events` start at the beginning of a log. The inert ones may be left out. */
export function auditEvents(events: Iterable<Logged>, rules: readonly Rule[] = RULES): Audit {
  const host = createHost();
  const gaps = new Set<Topic>();
  let current: Logged | null = null;
  const audited = rules.map((rule) => {
    const report = new RuleReport(
      rule,
      () => current?.seq ?? null,
      (id) => host.domains.names.get(id) ?? null,
    );
    return { rule, report, watcher: rule.watch(host, report) };
  });
  const before = dispatcher(audited.map(({ watcher }) => watcher.before));
  const after = dispatcher(audited.map(({ watcher }) => watcher.after));
  for (current of events) {
    before(current);
    applyEvent(host, current);
    after(current);
    if (current.kind === 'gap') gaps.add(current.topic);
  }
  current = null;
  for (const { watcher } of audited) watcher.finish?.();

  return {
    findings: audited
      .flatMap(({ report }) => report.findings)
      .sort((a, b) => rankOf(b.severity) - rankOf(a.severity) || a.from - b.from),
    rules: audited.map(({ rule, report }) => verdictOn(rule, report, host, gaps)),
  };
}
