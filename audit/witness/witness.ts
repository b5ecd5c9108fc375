/** Builds a witness: a small log that shows one finding, and can be attached to a bug report. */
import type { Seq } from '../../domain/ids.js';
import { toJson } from '../../events/json.js';
import type { Log } from '../../events/log/log.js';
import type { Logged } from '../../events/schema/event.js';
import { auditEvents } from '../engine/audit.js';
import type { Finding } from '../engine/findings.js';
import { candidatesFor, citedBy } from './candidates.js';
import { renumbered, type Picked } from '../../replay/slice/renumber.js';
import { shrink } from './shrink.js';

export interface Witness {
  readonly events: Logged[];
  /** An audit of `events` has a finding of the same rule, severity and domain, and no error that the log lacks. */
  readonly reproduces: boolean;
}

/**
 * The search stops at a witness of at most this size, as JSON Lines, whose message has the same first sentence as the
 * finding's.
 */
const SMALL_BYTES = 64 * 1024;
/** Up to this size, a witness with the same first sentence is preferred to a smaller one with a different sentence. */
const MAX_EXACT_BYTES = 1024 * 1024;

const kindOf = ({ rule, severity, domain }: Finding): string => JSON.stringify([rule, severity, domain]);
const wordingOf = ({ message }: Finding): string => message.replace(/#\d+/g, '#');
const headlineOf = (finding: Finding): string => wordingOf(finding).replace(/\. .*/s, '.');
const bytesOf = (events: readonly Logged[]): number =>
  events.reduce((sum, event) => sum + JSON.stringify(toJson(event)).length + 1, 0);

const findingsIn = (events: readonly Picked[]): readonly Finding[] => auditEvents(renumbered(events)).findings;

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
 * Removing events can create false findings. So the message of `shown` must stay the same, and no new kind of finding
 * may appear.
 */
function stillShows(shown: Finding, before: readonly Finding[]): (events: readonly Picked[]) => boolean {
  const kinds = new Set(before.map(kindOf));
  return (events) => {
    const findings = findingsIn(events);
    const isShown = (other: Finding): boolean =>
      kindOf(other) === kindOf(shown) && wordingOf(other) === wordingOf(shown);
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
  const essential = ({ kind, seq }: Picked): boolean => kind === 'source' || kind === 'seam' || cited.has(seq);
  let evidence: readonly Picked[] | null = null;
  let best: { readonly events: Logged[]; readonly bytes: number; readonly exact: boolean } | null = null;

  for (const candidate of candidatesFor(log, finding, to)) {
    evidence ??= candidate;
    const findings = findingsIn(candidate);
    const alike = findings.filter((other) => kindOf(other) === kindOf(finding));
    const same = alike.find((other) => headlineOf(other) === headlineOf(finding));
    const shown: Finding | undefined = same ?? (best === null ? alike[0] : undefined);
    if (shown === undefined) continue;
    if (!findings.every((other) => other.severity === 'note' || alike.includes(other) || isInLog(other))) continue;
    const events: Logged[] = [...renumbered(withOwnSources(shrink(candidate, essential, stillShows(shown, findings))))];
    const [bytes, exact] = [bytesOf(events), same !== undefined];
    if (best === null || bytes < best.bytes || (!best.exact && bytes <= MAX_EXACT_BYTES))
      best = { events, bytes, exact };
    if (exact && (bytes <= SMALL_BYTES || candidate.some(({ kind }) => kind === 'start'))) break;
  }
  return { events: best?.events ?? [...renumbered(withOwnSources(evidence ?? []))], reproduces: best !== null };
}
