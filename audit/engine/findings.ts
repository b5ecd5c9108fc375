/** Collects what one rule reports, and merges repeats into one finding. */
import { hex, type DomId, type Mfn, type Seq } from '../../domain/ids.js';
import { commandOf, type Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { doubtAbout } from '../../queries/doubts.js';
import { keyOf, type NameOf } from '../baseline/key.js';
import { identityOf, type Cause } from './cause.js';
import type { Report, Rule, FindingDraft } from './rule.js';
import type { FaultyFrames, FrameRun } from './faulty-frames.js';
import { originAt, siteIn, type Origin } from './origin.js';
import type { Advice, Toolstack } from './toolstack.js';

/** From the lowest to the highest. */
export const SEVERITIES = ['note', 'warning', 'error'] as const;
export type Severity = (typeof SEVERITIES)[number];

export const rankOf = (severity: Severity): number => SEVERITIES.indexOf(severity);

export interface Finding {
  readonly rule: string;
  /** The key is the same when another run has the same problem. Domains with the same name have the same keys. */
  readonly key: string;
  /**
   * In a recording of format 2, the key of an error also names the command that caused it, so that two bugs do not
   * share a key. Some warnings name their kind too. This is then the key without those, as release 1 wrote it. A baseline may have either.
   */
  readonly shortKey?: string;
  readonly severity: Severity;
  /** The domain that is affected. */
  readonly domain: DomId | null;
  readonly message: string;
  readonly from: Seq;
  /** The event at which the problem cleared, or null if it has not. */
  readonly until: Seq | null;
  /** The event of `origin` comes first, and the others are in order. */
  readonly evidence: readonly Seq[];
  /** The frames that it is about, written like "0x530f2". Only the first 256 are listed. */
  readonly frames: readonly string[];
  readonly origin: Origin | null;
  /** How often the same cause occurred. The message describes one of the occurrences. */
  readonly count: number;
  /** What is most worth collecting next for this finding: at most two short items, such as '`xl info`'. */
  readonly collect: readonly string[];
}

interface Gathered {
  readonly finding: Omit<Finding, 'key'>;
  readonly cause: Cause;
  readonly advice: Advice | undefined;
  readonly command: string | null;
  /** The domain's name at the time, since its id may be used again. */
  readonly name: string | null;
}

export const MAX_EVIDENCE = 32;
const MAX_FRAMES = 256;

function withFrames(listed: readonly string[], runs: readonly FrameRun[]): readonly string[] {
  if (listed.length === MAX_FRAMES) return listed;
  const all = new Set(listed);
  for (const [first, count] of runs) {
    for (let index = 0; index < Math.min(count, MAX_FRAMES) && all.size < MAX_FRAMES; index++)
      all.add(hex(first + index));
  }
  return [...all];
}

export class RuleReport implements Report {
  checks = 0;
  skips = 0;
  /** True if a finding was left out because an earlier error had already reported its frames. */
  hasSuppressed = false;
  whyUndecided: string | null = null;
  private readonly byCause = new Map<string, Gathered>();

  /** `present` returns the event that is being checked, or null after the last event. */
  constructor(
    private readonly rule: Rule,
    private readonly host: Host,
    private readonly present: () => Logged | null,
    private readonly faultyFrames: FaultyFrames,
  ) {}

  undecided(reason: string): void {
    this.whyUndecided = reason;
  }

  findings(toolstack: Toolstack): Finding[] {
    return [...this.byCause.values()].map(({ finding: plain, cause, advice, command, name }) => {
      const finding = advice === undefined ? plain : { ...plain, message: `${plain.message} ${advice(toolstack)}` };
      const nameOf: NameOf = (id) => (id === finding.domain ? name : null) ?? this.nameOf(id);
      const key = keyOf(finding.rule, finding.domain, cause, nameOf);
      const more = `${cause.kind === undefined ? '' : `, ${cause.kind}`}${command === null ? '' : ` after ${command}`}`;
      return more === '' ? { ...finding, key } : { ...finding, key: key + more, shortKey: key };
    });
  }

  checked(count = 1): void {
    this.checks += count;
  }

  skipped(count = 1): void {
    this.skips += count;
  }

  originOf(mfn: Mfn): Origin | null {
    return this.faultyFrames.originOf(mfn);
  }

  finding(draft: FindingDraft): void {
    const { cause, domain, until = null, count = 1, collect = [] } = draft;
    const here = this.present()?.seq;
    const isConsequence =
      draft.frames !== undefined && this.faultyFrames.wasFaultyBefore(draft.frames, here ?? Infinity);
    const isRepeat = draft.unlessReported?.some((mfn) => this.originOf(mfn)?.seq === (draft.origin?.seq ?? here));
    if (isConsequence || isRepeat === true) {
      this.hasSuppressed = true;
      return;
    }
    const harmless = this.rule.severity === 'warning' && (until !== null || draft.routine === true);
    const from = draft.from ?? draft.origin?.seq ?? here ?? 0;
    const doubt = this.rule.severity === 'error' && from === this.host.dump?.seq ? doubtAbout(this.host, domain) : null;
    if (doubt !== null)
      this.undecided('The crash dump is inconsistent only where that need not be a bug. Read the notes.');
    const severity = harmless || doubt !== null ? 'note' : this.rule.severity;
    const message = doubt === null ? draft.message : `${draft.message} ${doubt}`;
    const runs = [...(draft.frames === undefined ? [] : [draft.frames]), ...(draft.moreFrames ?? [])];
    const ownOrigin = this.originFor(draft, from);
    if (severity === 'error' && ownOrigin !== null) this.faultyFrames.mark(runs, here ?? Infinity, ownOrigin);

    const command = severity === 'error' ? this.commandFor(draft) : null;
    const identity = JSON.stringify([identityOf(cause), command, domain, severity]);
    const gathered = this.byCause.get(identity);
    const earlier = gathered?.finding;
    const origin = earlier === undefined ? ownOrigin : earlier.origin;
    // A rule that names the origin may find out later, in an event that has nothing to do with it.
    const found = draft.origin === undefined ? (here ?? from) : draft.origin.seq;
    const cited = new Set([...(earlier?.evidence ?? []), from, found, ...(draft.evidence ?? [])]);
    const placeOf = (seq: Seq): number => (seq === origin?.seq ? -1 : seq);
    const evidence = [...cited].slice(0, MAX_EVIDENCE).sort((a, b) => placeOf(a) - placeOf(b));
    const frames = withFrames(earlier?.frames ?? [], runs);
    const first = {
      rule: this.rule.id,
      severity,
      domain,
      message,
      from,
      until,
      evidence,
      frames,
      origin,
      count,
      collect,
    } as const;
    const finding =
      earlier === undefined ? first : { ...earlier, until, evidence, frames, count: earlier.count + count };
    const name = gathered?.name ?? (domain === null ? null : this.nameOf(domain));
    this.byCause.set(identity, { finding, cause, advice: (gathered ?? draft).advice, command, name });
  }

  private nameOf(id: DomId): string | null {
    return this.host.domains.names.get(id) ?? null;
  }

  /** The rules that need the counts put into their causes all that tells bugs apart. */
  private commandFor({ origin }: FindingDraft): string | null {
    if (!this.host.counted || this.rule.needsCounts === true) return null;
    const event = this.present();
    return origin === undefined ? event && commandOf(event) : origin.command;
  }

  private originFor({ origin, frames }: FindingDraft, from: Seq): Origin | null {
    if (origin !== undefined) return originAt(origin.seq, origin.site);
    if (this.rule.severity !== 'error') return null;
    const event = this.present();
    return originAt(from, event?.seq === from && frames !== undefined ? siteIn(this.host, event, frames[0]) : null);
  }
}
