/** Replays events, lets each rule check them, and gives a verdict on each rule. */
import { counted } from '../../domain/words.js';
import { NO_EFFECTS } from '../../events/schema/effects.js';
import { effectsOf, isOverlapped, type Logged, type Topic } from '../../events/schema/event.js';
import { applyEvent, createHost, type Host } from '../../projections/host.js';
import type { Holding } from '../../projections/references.js';
import { RULES } from '../catalogue.js';
import { withIncidents } from '../incidents/findings.js';
import { Runs } from '../incidents/runs.js';
import { ConcurrentCalls } from './concurrent-calls.js';
import { Dispatcher } from './dispatch.js';
import { rankOf, RuleReport, type Finding } from './findings.js';
import { judgesOnlyMessages, type Rule } from './rule.js';
import { SkippedCalls } from './skipped-calls.js';
import { toolstackOf } from './toolstack.js';
import { FaultyFrames } from './faulty-frames.js';

export interface RuleVerdict {
  readonly rule: string;
  readonly verdict: 'holds' | 'violated' | 'unknown';
  readonly checked: number;
  /** The calls that the rule applies to, but could not judge: for example, those that were not decoded. */
  readonly skipped: number;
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
  /** Some starting state came without the reference counts. */
  lacksCounts: boolean;
  /** If the log has a crash dump: whether that is whole, and how many checks each rule had made before it. */
  dump: { readonly isWhole: boolean; readonly checks: ReadonlyMap<Rule, number> } | null;
}

function verdictOn(
  rule: Rule,
  report: RuleReport,
  findings: readonly Finding[],
  { whole, gaps, lacksCounts, dump }: Coverage,
): RuleVerdict {
  const { checks: checked, skips: skipped } = report;
  const verdict = (is: RuleVerdict['verdict'], reason: string | null = null): RuleVerdict => ({
    rule: rule.id,
    verdict: is,
    checked,
    skipped,
    reason,
  });
  if (findings.some((finding) => finding.rule === rule.id && finding.severity !== 'note')) return verdict('violated');
  if (report.whyUndecided !== null) return verdict('unknown', report.whyUndecided);
  if (report.hasSuppressed)
    return verdict('unknown', 'It fails only on frames that an earlier error already reported. Fix that error first.');
  if (dump !== null && rule.topic === 'hypervisor' && checked > (dump.checks.get(rule) ?? 0)) {
    if (!dump.isWhole) return verdict('unknown', 'A part of the crash dump is missing or damaged. Get a whole copy.');
    if (rule.severity === 'error' && !gaps.has(rule.topic) && !lacksCounts) return verdict('holds');
  }
  if (gaps.has(rule.topic) || (checked > 0 && gaps.has('excerpt'))) {
    return verdict('unknown', `The log has a gap. This needs ${rule.needs}. Collect the evidence again without a gap.`);
  }
  if (rule.needsCounts === true && lacksCounts) return verdict('unknown', `This needs ${rule.needs}.`);
  if (checked === 0 && skipped > 0) {
    return verdict(
      'unknown',
      `It applies to ${counted(skipped, 'call')}, but the log has too little detail to judge any.`,
    );
  }
  if (whole.has(rule.topic) && !judgesOnlyMessages(rule))
    return verdict('holds', checked > 0 ? null : 'The log has no event that this rule applies to.');
  // A warning rule can be checked against a dump, but an error rule holds only if no event was missed.
  return checked > 0 && rule.severity === 'warning'
    ? verdict('holds')
    : verdict('unknown', `This needs ${rule.needs}.`);
}

function noteCoverage(coverage: Coverage, host: Host, event: Logged): void {
  if (event.kind === 'gap') coverage.gaps.add(event.topic);
  // A crash dump has no calls after it, so a rule about calls has seen nothing.
  if (event.kind === 'start' && event.dump === null) coverage.whole.add('hypervisor');
  if (event.kind === 'start' && !host.counted) coverage.lacksCounts = true;
  if (event.kind === 'xenstore' && host.xenstore.complete) coverage.whole.add('xenstore');
}

const isCheckpoint = (event: Logged): boolean => event.kind === 'observation' && event.state !== null;

const MAX_CITED_PARTS = 8;

/** If the origin is a call that was logged in parts, the finding cites the call itself first, and its first parts. */
function citingCall(finding: Finding, calls: ConcurrentCalls): Finding {
  if (finding.origin === null) return finding;
  const seq = calls.callAt(finding.origin.seq);
  const parts = calls.partsOf(seq).slice(0, MAX_CITED_PARTS);
  if (parts.length === 0) return finding;
  const others = [...finding.evidence, ...parts].sort((a, b) => a - b);
  return { ...finding, origin: { ...finding.origin, seq }, evidence: [...new Set([seq, ...others])] };
}

/** `events` must start at the beginning of a log. Events that are not related to memory may be left out. */
export function auditEvents(events: Iterable<Logged>, rules: readonly Rule[] = RULES, isEndOfLog = true): Audit {
  const host = createHost();
  const coverage: Coverage = { whole: new Set(), gaps: new Set(), lacksCounts: false, dump: null };
  const faultyFrames = new FaultyFrames();
  let current: Logged | null = null;
  const audited = rules.map((rule) => {
    const report = new RuleReport(rule, host, () => current, faultyFrames);
    return { rule, report, watchers: [rule.watch?.(host, report) ?? []].flat() };
  });
  const runs = new Runs(host);
  const watchers = [runs.watcher, ...audited.flatMap((each) => each.watchers)];
  const dispatcher = new Dispatcher(watchers);
  const listeners = watchers.flatMap((watcher) => watcher.onHolders ?? []);
  const onHolders: Holding['touch'] = (mfn, count, kind) => {
    for (const listener of listeners) listener(mfn, count, kind);
  };
  const skipped = new SkippedCalls();
  for (const each of audited) for (const watcher of each.watchers) skipped.add(watcher, each.report);
  const calls = new ConcurrentCalls((command) => skipped.count(command));
  let isConcurrent = false;
  calls.forEach(events, (event, whole) => {
    current = event;
    if (event.kind === 'start' && event.dump !== null) {
      const isWhole = event.dump.doubts.every(({ reason }) => reason !== 'damage');
      coverage.dump = { isWhole, checks: new Map(audited.map(({ rule, report }) => [rule, report.checks])) };
    }
    skipped.examine(whole);
    const effects = effectsOf(event);
    const plan = dispatcher.planFor(event, effects);
    dispatcher.run(plan.before, event, whole);
    applyEvent(host, event, onHolders);
    dispatcher.run(plan.after, event, whole);
    const hasChanged = effects !== null || (event.kind === 'hypercall' && event.request !== null);
    const overlapped = isOverlapped(event);
    isConcurrent ||= overlapped;
    const { changed, atRest } = isConcurrent ? dispatcher.everyHook : plan;
    if (hasChanged) for (const handler of changed) handler(event, effects ?? NO_EFFECTS, overlapped);
    if (!overlapped && (hasChanged || isCheckpoint(event))) {
      for (const handler of atRest) handler();
      isConcurrent = false;
    }
    if (event.kind !== 'hypercall') noteCoverage(coverage, host, event);
  });
  if (calls.endsAtRest) for (const handler of dispatcher.everyHook.atRest) handler();
  current = null;
  for (const watcher of watchers) watcher.finish?.(isEndOfLog);

  const toolstack = toolstackOf(host, runs.speakers);
  const ofRules = audited.flatMap(({ report }) => report.findings(toolstack));
  const selected = new Map(audited.map((each) => [each.rule.id, each]));
  const findings = withIncidents({ host, toolstack, selected }, runs.with(ofRules), ofRules);
  return {
    findings: findings
      .map((finding) => citingCall(finding, calls))
      .sort((a, b) => rankOf(b.severity) - rankOf(a.severity) || a.from - b.from),
    rules: audited.map(({ rule, report }) => verdictOn(rule, report, findings, coverage)),
  };
}
