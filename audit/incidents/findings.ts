/** Makes one finding of each incident, from the catalogue's entries and from the findings that the rules have made. */
import type { Seq } from '../../domain/ids.js';
import type { Host } from '../../projections/host.js';
import { keyOf } from '../baseline/key.js';
import { MAX_EVIDENCE, type Finding } from '../engine/findings.js';
import type { Report, Rule } from '../engine/rule.js';
import type { Toolstack } from '../engine/toolstack.js';
import { LAYERS, NAMES_A_CRASH } from './explains.js';
import { incidentsOf, type Incident } from './group.js';
import { isDomainCrash, layerOf } from './links.js';
import { isKernel, subjectsOf, type Run } from './runs.js';
import { domainOf, storyOf } from './story.js';

/** The rules of the audit, by their ids. */
type Selected = ReadonlyMap<string, { readonly rule: Rule; readonly report: Report }>;

interface Audited {
  readonly host: Host;
  readonly toolstack: Toolstack;
  readonly selected: Selected;
}

/** The runs that could lead a finding, from the one that explains most to the one that explains least. */
function ranked({ runs }: Incident, selected: Selected): Run[] {
  // A rule that has seen a notice and made no finding of it has decided that it adds nothing.
  const speaking = runs.filter(
    (run) =>
      run.role !== 'context' && !isDomainCrash(run) && !(run.isTyped && run.finding === null && selected.has(run.rule)),
  );
  // A harmless cause makes its own program's next lines harmless, but not a failure that another program reports.
  const excuses = (note: Run): boolean =>
    note.role === 'cause' &&
    speaking.every((run) => run === note || (run.role !== 'cause' && run.speaker === note.speaker));
  const ranksOf = (run: Run): number[] =>
    [
      run.rule !== 'xen.crashed',
      run.rule === 'xen.crashed' && !run.isTyped,
      run.isNote && !excuses(run),
      !(run.role === 'cause' && run.isTyped),
      run.speaker !== 'xen',
      run.role !== 'cause',
      layerOf(run),
    ].map(Number);
  const compare = (a: readonly number[], b: readonly number[]): number =>
    a.map((rank, index) => rank - (b[index] ?? 0)).find((difference) => difference !== 0) ?? 0;
  return speaking.sort((a, b) => compare(ranksOf(a), ranksOf(b)));
}

/**
 * `cause` gives the finding its words, and `owner` its rule and its key. A crash is reported as long as one of the two
 * rules is selected. A consequence is never reported in place of a cause whose rule was left out.
 */
function leadOf(incident: Incident, selected: Selected): { owner: Run; cause: Run | null } | null {
  const candidates = ranked(incident, selected);
  const [best] = candidates;
  const crash = incident.runs.findLast(isDomainCrash);
  const isSelected = (run: Run | undefined): run is Run => run !== undefined && selected.has(run.rule);
  if (crash === undefined || best?.rule === 'xen.crashed') {
    const owner = [best, ...candidates.filter(({ role }) => role === 'cause')].find(isSelected);
    return owner === undefined ? null : { owner, cause: owner };
  }
  // A toolstack only notices the crash afterwards.
  const cause = best !== undefined && layerOf(best) < LAYERS.libxc ? best : undefined;
  const owner = [NAMES_A_CRASH.includes(cause?.rule ?? '') ? cause : undefined, crash, cause].find(isSelected);
  return owner === undefined ? null : { owner, cause: cause ?? null };
}

/** The first event of every run is cited before any repeat is. */
function cited(earlier: readonly Seq[], runs: readonly Run[], origin: Seq | undefined): Seq[] {
  const ends = runs.flatMap(({ seqs, line }) => [seqs[0] ?? [], line?.seq ?? []].flat());
  const all = new Set([...earlier.slice(0, 1), ...ends, ...earlier, ...runs.flatMap(({ seqs }) => seqs)]);
  const placeOf = (seq: Seq): number => (seq === origin ? -1 : seq);
  return [...all].slice(0, MAX_EVIDENCE).sort((a, b) => placeOf(a) - placeOf(b));
}

/** The finding for a run that no rule has made one of, without its story. */
function blankFinding(host: Host, incident: Incident, owner: Run, rule: Rule): Finding {
  const domain = domainOf(owner, incident);
  const name = isDomainCrash(owner) ? 'crashed' : [owner.line?.message, ...subjectsOf(owner.line)].join(' ');
  const source = domain === null && isKernel(owner) ? (host.sources.get(owner.first.source ?? 0) ?? null) : undefined;
  const known = incident.runs.find((run) => run.name !== null)?.name;
  const key = keyOf(rule.id, domain, { name, source }, (id) => known ?? host.domains.names.get(id) ?? null);
  const severity = owner.isNote ? 'note' : rule.severity;
  const unset = { message: '', until: null, evidence: [], frames: [], origin: null, count: 0, collect: [] };
  return { rule: rule.id, key, severity, domain, from: owner.first.seq, ...unset };
}

/** A log of format 1 names no entry of the catalogue. It keeps every finding that release 1 gave for it. */
const wasFindingOfRelease1 = (run: Run): boolean =>
  run.finding !== null && run.line?.message === null && run.rule !== 'xen.crashed' && !isDomainCrash(run);

interface Told {
  readonly finding: Finding;
  /** A finding that stands for several incidents describes the one with most kinds of message, and of those the last. */
  readonly detail: number;
}

/** `findings` are those of the rules. The result has them too, but for those that have become part of another. */
export function withIncidents(audit: Audited, runs: readonly Run[], findings: readonly Finding[]): Finding[] {
  const { host, toolstack, selected } = audit;
  const told = new Map<Finding | string, Told>(findings.map((finding) => [finding, { finding, detail: 0 }]));
  const joined = new Set<Run>();
  for (const incident of incidentsOf(runs)) {
    const lead = leadOf(incident, selected);
    const rule = selected.get(lead?.owner.rule ?? '')?.rule;
    if (lead === null || rule === undefined) continue;
    const { owner, cause } = lead;
    const base = owner.finding ?? blankFinding(host, incident, owner, rule);
    const identity = owner.finding ?? JSON.stringify([base.key, base.domain, base.severity]);
    const earlier = told.get(identity) ?? { finding: base, detail: 0 };
    const story = storyOf(host, incident, cause, rule.adviceFor?.(base.domain)(toolstack));
    const detail =
      new Set(incident.runs.map(({ kind }) => kind)).size + (incident.runs.some(isDomainCrash) ? MAX_EVIDENCE : 0);
    const repeats = owner.finding === null ? incident.runs.filter(({ kind }) => kind === owner.kind) : [];
    const finding = {
      ...earlier.finding,
      ...(detail >= earlier.detail ? { message: story.message, collect: story.collect } : {}),
      evidence: cited(earlier.finding.evidence, story.cited, base.origin?.seq),
      count: repeats.reduce((sum, { count }) => sum + count, earlier.finding.count),
    };
    told.set(identity, { finding, detail: Math.max(detail, earlier.detail) });
    for (const run of incident.runs.filter(
      ({ role, finding }) => role !== 'context' && (finding === null || finding !== base),
    )) {
      // Xen's crash does not make the warnings before it go away.
      if (run.speaker === null || (run.finding !== null && run.role === 'cause' && rule.severity === 'error')) continue;
      if (wasFindingOfRelease1(run)) continue;
      joined.add(run);
      if (run.rule !== rule.id && !run.isNote)
        selected.get(run.rule)?.report.undecided(`Its messages are part of a finding of ${rule.id}.`);
    }
  }

  const standing = new Set(runs.filter((run) => !joined.has(run)).map(({ finding }) => finding));
  for (const run of runs) {
    if (!run.isTyped && run.role !== 'context') selected.get(run.rule)?.report.checked(run.count);
    if (run.finding !== null && !standing.has(run.finding)) told.delete(run.finding);
  }
  return [...told.values()].map(({ finding }) => finding);
}
