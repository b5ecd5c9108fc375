/** Gathers the messages of a log for the incidents. Repeats of a message that are close together are kept as one run. */
import type { DomId, Seq } from '../../domain/ids.js';
import { messageById } from '../../domain/messages/catalogue.js';
import { readingOf } from '../../domain/messages/explain.js';
import type { Reading, Role } from '../../domain/messages/message.js';
import type { Speaker } from '../../domain/messages/speakers.js';
import type { EventOf, Logged } from '../../events/schema/event.js';
import type { Notice } from '../../events/schema/notices.js';
import { isReboot, streamOf } from '../../projections/boots.js';
import type { Host } from '../../projections/host.js';
import { domainOfSource } from '../engine/cases.js';
import type { Finding } from '../engine/findings.js';
import type { Watcher } from '../engine/rule.js';
import { distanceBetween, ONE_DOMAIN, type Moment, type Span } from './moments.js';

export type Line = Logged<EventOf<'notice'>>;

export interface Run extends Span {
  /** The same for all repeats of one message about one domain. */
  readonly kind: string;
  /** The last of its lines, which has the latest figures. Null if it stands for a finding from a dump. */
  readonly line: Line | null;
  readonly firstLine: Line | null;
  readonly speaker: Speaker | null;
  readonly rule: string;
  readonly role: Exclude<Role, 'routine'>;
  readonly isNote: boolean;
  /** It is about the host, and not about a domain that it fails to name. */
  readonly isAboutHost: boolean;
  readonly domain: DomId | null;
  /** The domain's name at the time, since its id may be used again. */
  readonly name: string | null;
  /** The first few of its events. */
  readonly seqs: readonly Seq[];
  readonly count: number;
  /** A rule reads this type of notice itself. `finding` is what that rule has made of it. */
  readonly isTyped: boolean;
  readonly finding: Finding | null;
}

const MAX_CITED_REPEATS = 4;
/** Beyond this, repeats join their last run however far away it is. */
const MAX_RUNS = 20_000;

/** Lines that differ in one of these fields are about different things, and are not repeats. */
const SUBJECT_FIELDS = ['device', 'name'];

const cause = (rule: string): Pick<Reading, 'rule' | 'role'> => ({ rule, role: 'cause' });
const consequence = (rule: string): Pick<Reading, 'rule' | 'role'> => ({ rule, role: 'consequence' });

/** The part that each typed notice has in an incident. A log of format 1 names no entry that could say so. */
const TYPED: Readonly<Record<Exclude<Notice['type'], 'message'>, Pick<Reading, 'rule' | 'role'> | null>> = {
  'over-allocation': cause('reservation.refused'),
  'allocation-failed': consequence('reservation.refused'),
  'table-grown': null,
  'table-full': cause('grant.table-full'),
  'grant-refused': cause('grant.refused'),
  'grant-in-use': cause('grant.leak'),
  'pod-exhausted': cause('pod.exhausted'),
  'table-refused': cause('pagetable.refused'),
  'multicall-failed': cause('pagetable.refused'),
  'xenbus-timeout': cause('xenbus.stuck'),
  'xenbus-error': consequence('xenbus.stuck'),
  'domain-crashed': consequence('domain.crashed'),
  'xen-crashed': consequence('xen.crashed'),
  'xen-booted': null,
  'balloon-stuck': cause('reservation.target-missed'),
  'paging-pool-exhausted': cause('p2m.pool-exhausted'),
  'not-understood': null,
};

export const isKernel = ({ speaker }: Pick<Run, 'speaker'>): boolean => speaker === 'linux' || speaker === 'freebsd';

export const valueOf = (line: Line | null, field: string): string | null =>
  line?.values.find(({ name }) => name === field)?.text ?? null;

export const subjectsOf = (line: Line | null): string[] => SUBJECT_FIELDS.flatMap((name) => valueOf(line, name) ?? []);

/** What a rule may use to tell its findings apart. */
function detailOf({ notice, domain }: Line): unknown[] {
  const choices = Object.values(notice).filter((value) => typeof value === 'string' || typeof value === 'boolean');
  return [domain, ...choices, notice.type === 'allocation-failed' && notice.order === 0];
}

class Latest<Value> {
  /** The event at which the value last changed. */
  since: Seq = 0;
  private value: Value | null = null;

  set(value: Value, seq: Seq): void {
    if (value !== this.value) this.since = seq;
    this.value = value;
  }
}

/** Xen's prefix names the domain that was running. If that is dom0, it is usually allocating for another domain. */
function isForUnnamedDomain(line: Line, rule: string): boolean {
  const isAllocation = rule === 'reservation.refused' || rule === 'p2m.pool-exhausted';
  return isAllocation && line.speaker === 'xen' && line.domain === 0 && valueOf(line, 'domain') === null;
}

export class Runs {
  /** The programs that have printed any known message. */
  readonly speakers = new Set<Speaker>();
  private readonly runs: Run[] = [];
  /** The position in `runs` of the last run of each kind. */
  private readonly latest = new Map<string, number>();
  private readonly dumps = new Map<Seq, Moment>();
  /** For each source with dates, the date of its time 0, in seconds. */
  private readonly origins = new Map<Seq | null, number>();
  private boot = 0;
  /** The last domain that a line named, and the last kind of cause. */
  private readonly lastDomain = new Latest<DomId>();
  private readonly lastCause = new Latest<string>();

  constructor(private readonly host: Host) {}

  /** It has no handler for a call or a fault, so it adds nothing to the audit of a recording. */
  readonly watcher: Watcher = {
    before: {
      source: ({ seq, clock, origin }) => {
        if (origin !== null && (clock === 'utc' || clock === 'local')) this.origins.set(seq, Number(origin));
      },
      notice: (line) => (isReboot(this.host, line) ? this.boot++ : this.add(line)),
      observation: (event) => this.dumps.set(event.seq, this.momentOf(event)),
    },
  };

  /** All runs in the order of the log, each with the finding that a rule has made of it. Then those for dumps. */
  with(findings: readonly Finding[]): Run[] {
    if (this.runs.length === 0) return [];
    const citing = new Map(findings.flatMap((found) => found.evidence.map((seq) => [`${found.rule} ${seq}`, found])));
    const cited = (run: Run): Finding | undefined =>
      run.seqs.map((seq) => citing.get(`${run.rule} ${seq}`)).find((found) => found !== undefined);
    // A finding cites only the first of many repeats.
    const byKind = new Map<string, Finding>();
    const runs = this.runs.map((run): Run => {
      const finding = run.isTyped ? (cited(run) ?? byKind.get(run.kind) ?? null) : null;
      if (finding !== null) byKind.set(run.kind, finding);
      const logger = run.domain !== null || run.isAboutHost ? null : domainOfSource(this.host, run.first.source);
      const isNote = run.isNote || finding?.severity === 'note';
      return { ...run, finding, isNote, domain: run.domain ?? logger };
    });
    const ofLines = new Set(runs.map(({ finding }) => finding));
    return [...runs, ...findings.filter((found) => !ofLines.has(found)).flatMap((found) => this.ofDump(found))];
  }

  private ofDump(finding: Finding): Run[] {
    const { rule, domain, severity, key } = finding;
    const moment = finding.evidence.flatMap((seq) => this.dumps.get(seq) ?? []).at(-1);
    if (moment === undefined || domain === null || severity === 'error') return [];
    const absent = {
      line: null,
      firstLine: null,
      speaker: null,
      name: null,
      seqs: [],
      count: 0,
      isAboutHost: false,
      isTyped: true,
    };
    const isNote = severity === 'note';
    return [{ ...absent, kind: key, rule, role: 'cause', isNote, domain, first: moment, last: moment, finding }];
  }

  private momentOf({ seq, source, place, time }: Logged): Moment {
    const origin = this.origins.get(source);
    const dateS = origin === undefined || time === null ? null : origin + time / 1e9;
    const { timeline, streams } = this.host;
    const line = place === null ? null : place + (streams.get(source ?? 0)?.linesBefore ?? 0);
    return { seq, source: streamOf(this.host, source), place: line, time, dateS, timeline, boot: this.boot };
  }

  private add(line: Line): void {
    const { notice, speaker, seq } = line;
    this.speakers.add(speaker);
    const entry = messageById(line.message);
    const isTyped = notice.type !== 'message';
    const reading: Partial<Reading> | null = isTyped ? TYPED[notice.type] : entry && readingOf(entry, line.values);
    const { rule, role, severity } = reading ?? {};
    if (rule === undefined || role === undefined || role === 'routine') return;
    const isAboutHost = entry?.about === 'host' || !('domain' in notice);
    const domain = isAboutHost || (!isTyped && isForUnnamedDomain(line, rule)) ? null : notice.domain;
    const detail = isTyped ? detailOf(line) : subjectsOf(line);
    const moment = this.momentOf(line);
    const kind = JSON.stringify([line.message, rule, role, severity, domain, moment.source, detail]);
    if (domain !== null) this.lastDomain.set(domain, seq);
    if (role === 'cause') this.lastCause.set(kind, seq);

    const index = this.latest.get(kind) ?? -1;
    const earlier = this.runs[index];
    if (earlier !== undefined && this.continues(earlier, moment)) {
      const seqs = earlier.seqs.length < MAX_CITED_REPEATS ? [...earlier.seqs, seq] : earlier.seqs;
      this.runs[index] = { ...earlier, line, last: moment, seqs, count: earlier.count + 1 };
      return;
    }
    const name = domain === null ? null : (this.host.domains.names.get(domain) ?? null);
    const facts = { kind, line, speaker, rule, role, isNote: severity === 'note', isAboutHost, domain, name, isTyped };
    this.latest.set(kind, this.runs.length);
    this.runs.push({ ...facts, firstLine: line, first: moment, last: moment, seqs: [seq], count: 1, finding: null });
  }

  /** After a line with another domain or another cause, a line without a domain may belong to another incident. */
  private continues(run: Run, moment: Moment): boolean {
    if (this.runs.length >= MAX_RUNS) return true;
    const changedAt = Math.max(this.lastDomain.since, run.role === 'cause' ? 0 : this.lastCause.since);
    if (run.domain === null && changedAt > run.last.seq) return false;
    return typeof distanceBetween(run, { first: moment, last: moment }, ONE_DOMAIN) === 'number';
  }
}
