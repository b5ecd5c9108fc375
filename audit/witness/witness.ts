/** Builds a witness: a small log that shows one finding, and can be attached to a bug report. */
import { isDeepStrictEqual } from 'node:util';
import type { Seq } from '../../domain/ids.js';
import { toJson } from '../../events/json.js';
import type { Log } from '../../events/log/log.js';
import type { Logged } from '../../events/schema/event.js';
import { auditEvents } from '../engine/audit.js';
import type { Finding } from '../engine/findings.js';
import { candidatesFor, citedBy } from './candidates.js';
import { withoutBookkeeping } from '../../replay/slice/bookkeeping.js';
import { renumbered, type Picked } from '../../replay/slice/renumber.js';
import { shrink } from './shrink.js';

export interface Witness {
  readonly events: Logged[];
  /** An audit of `events` has a finding of the same rule, severity and domain, and no error that the log lacks. */
  readonly reproduces: boolean;
}

/** The search stops at a witness of at most this size, as JSON Lines, that shows exactly the same problem. */
const SMALL_BYTES = 64 * 1024;
/** Up to this size, a witness of exactly the same problem is preferred to a smaller one of only the same kind. */
const MAX_EXACT_BYTES = 1024 * 1024;

const kindOf = ({ rule, severity, domain }: Finding): string => JSON.stringify([rule, severity, domain]);

/**
 * A finding that merges repeats starts with the frame of the first, so a witness needs only that one. A part of a
 * log may not show which frames a zombie has, and a finding of release 1 has no frames and no origin to compare.
 */
function isSameProblem(found: Finding, wanted: Finding): boolean {
  const hasFrame = wanted.frames.length === 0 || found.frames.length === 0 || found.frames[0] === wanted.frames[0];
  // Without the reference counts, a key does not name the command.
  const hasKey = (found.shortKey ?? found.key) === (wanted.shortKey ?? wanted.key);
  const hasOrigin = wanted.origin === null || found.origin?.seq === wanted.origin.seq;
  return kindOf(found) === kindOf(wanted) && hasKey && hasFrame && hasOrigin;
}

const bytesOf = (events: readonly Logged[]): number =>
  events.reduce((sum, event) => sum + JSON.stringify(toJson(event)).length + 1, 0);

/** Each origin has the number that its event has in the log, or 0 if the log does not have that event. */
function findingsIn(events: readonly Picked[]): readonly Finding[] {
  return auditEvents(renumbered(events)).findings.map(({ origin, ...finding }) => ({
    ...finding,
    origin: origin && { ...origin, seq: events[origin.seq - 1]?.seq ?? 0 },
  }));
}

/** Returns a test of whether the log has a finding of the same kind. The log is audited at the first call. */
function kindsIn(log: Log, to: Seq): (finding: Finding) => boolean {
  let kinds: Set<string> | null = null;
  return (finding) => {
    kinds ??= new Set(
      auditEvents(log.read({ to, memoryOnly: true }), undefined, to === log.length).findings.map(kindOf),
    );
    return kinds.has(kindOf(finding));
  };
}

/**
 * Removing events can create false findings. So `shown` must keep its key, its frames and its origin, and no new kind
 * of finding may appear.
 */
function stillShows(shown: Finding, before: readonly Finding[]): (events: readonly Picked[]) => boolean {
  const kinds = new Set(before.map(kindOf));
  return (events) => {
    const findings = findingsIn(events);
    const isShown = (other: Finding): boolean =>
      isSameProblem(other, shown) && isDeepStrictEqual(other.frames, shown.frames);
    return findings.some(isShown) && findings.every((other) => kinds.has(kindOf(other)));
  };
}

/** Leaves out the sources that none of the events came from, because their names may be private. */
function withOwnSources(events: readonly Picked[]): Picked[] {
  const used = new Set(events.map(({ source }) => source));
  return events.filter(({ kind, seq }) => kind !== 'source' || used.has(seq));
}

/** `to` is where the audit that gave `finding` ended. If nothing reproduces it, the events are just its evidence. */
export function witnessOf(log: Log, finding: Finding, to: Seq = log.length): Witness {
  const isInLog = kindsIn(log, to);
  const cited = new Set<Seq | null>(citedBy(finding));
  // A generated mark has the time at which the audit ended, and so keeps the age of a problem that has not cleared.
  const essential = ({ kind, seq }: Picked): boolean =>
    kind === 'source' || kind === 'seam' || (kind === 'mark' && seq === null) || cited.has(seq);
  let evidence: readonly Picked[] | null = null;
  let best: { readonly events: Logged[]; readonly bytes: number; readonly exact: boolean } | null = null;

  for (const candidate of candidatesFor(log, finding, to)) {
    evidence ??= candidate;
    const findings = findingsIn(candidate);
    const alike = findings.filter((other) => kindOf(other) === kindOf(finding));
    const same = alike.find((other) => isSameProblem(other, finding));
    const shown: Finding | undefined = same ?? (best === null ? alike[0] : undefined);
    if (shown === undefined) continue;
    if (!findings.every((other) => other.severity === 'note' || alike.includes(other) || isInLog(other))) continue;
    const holds = stillShows(shown, findings);
    // While references are counted, no page table can be removed. Most findings do not need the counts.
    const needed = [candidate.map(withoutBookkeeping)].find(holds) ?? candidate;
    const events: Logged[] = [...renumbered(withOwnSources(shrink(needed, essential, holds)))];
    const [bytes, exact] = [bytesOf(events), same !== undefined];
    if (best === null || bytes < best.bytes || (!best.exact && bytes <= MAX_EXACT_BYTES))
      best = { events, bytes, exact };
    if (exact && (bytes <= SMALL_BYTES || candidate.some(({ kind }) => kind === 'start'))) break;
  }
  return { events: best?.events ?? [...renumbered(withOwnSources(evidence ?? []))], reproduces: best !== null };
}
