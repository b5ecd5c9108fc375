/** Replays events, lets each rule check them, and gives a verdict on each rule. */
import type { Logged, Topic } from '../../events/schema/event.js';
import { applyEvent, createHost } from '../../projections/host.js';
import { RULES } from '../catalogue.js';
import { dispatcher } from './dispatch.js';
import { rankOf, RuleReport, type Finding } from './findings.js';
import type { Rule } from './rule.js';
import { FaultyFrames } from './faulty-frames.js';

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

/** `whole` has the topics for which the log has every event after some start. `gaps` has those with a gap. */
interface Coverage {
  readonly whole: Set<Topic>;
  readonly gaps: Set<Topic>;
}

function verdictOn(rule: Rule, report: RuleReport, { whole, gaps }: Coverage): RuleVerdict {
  const { checks: checked } = report;
  const verdict = (is: RuleVerdict['verdict'], reason: string | null = null): RuleVerdict => ({
    rule: rule.id,
    verdict: is,
    checked,
    reason,
  });
  if (report.findings.some(({ severity }) => severity !== 'note')) return verdict('violated');
  if (report.hasSuppressed)
    return verdict('unknown', 'It fails only on frames that an earlier error already reported. Fix that error first.');
  if (gaps.has(rule.topic) || (checked > 0 && gaps.has('excerpt'))) {
    return verdict('unknown', `The log has a gap. This needs ${rule.needs}. Collect the evidence again without a gap.`);
  }
  if (whole.has(rule.topic))
    return verdict('holds', checked > 0 ? null : 'The log has no event that this rule applies to.');
  // A warning rule can be checked against a dump, but an error rule holds only if no event was missed.
  return checked > 0 && rule.severity === 'warning'
    ? verdict('holds')
    : verdict('unknown', `This needs ${rule.needs}.`);
}

/** `events` must start at the beginning of a log. Events that are not related to memory may be left out. */
export function auditEvents(events: Iterable<Logged>, rules: readonly Rule[] = RULES): Audit {
  const host = createHost();
  const coverage: Coverage = { whole: new Set(), gaps: new Set() };
  const faultyFrames = new FaultyFrames();
  let current: Logged | null = null;
  const audited = rules.map((rule) => {
    const report = new RuleReport(
      rule,
      () => current?.seq ?? null,
      (id) => host.domains.names.get(id) ?? null,
      faultyFrames,
    );
    return { rule, report, watcher: rule.watch(host, report) };
  });
  const before = dispatcher(audited.map(({ watcher }) => watcher.before));
  const after = dispatcher(audited.map(({ watcher }) => watcher.after));
  for (current of events) {
    before(current);
    applyEvent(host, current);
    after(current);
    if (current.kind === 'gap') coverage.gaps.add(current.topic);
    if (current.kind === 'start') coverage.whole.add('hypervisor');
    if (current.kind === 'xenstore' && host.xenstore.complete) coverage.whole.add('xenstore');
  }
  current = null;
  for (const { watcher } of audited) watcher.finish?.();

  return {
    findings: audited
      .flatMap(({ report }) => report.findings)
      .sort((a, b) => rankOf(b.severity) - rankOf(a.severity) || a.from - b.from),
    rules: audited.map(({ rule, report }) => verdictOn(rule, report, coverage)),
  };
}
