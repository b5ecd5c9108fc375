/** Turns each crash report of Xen into one notice, and takes Xen's version from the lines that print it. */
import { releaseOf } from '../../../../../domain/release.js';
import type { Event } from '../../../../../events/schema/event.js';
import type { Evidence } from '../../../../evidence.js';
import { CRASH_LINES, CrashParser, isCrashLine, type CrashReport } from '../../../../xen-crash.js';
import type { ReaderContext } from '../../format.js';
import { matcher } from '../../messages/matcher.js';
import { excerpt } from '../../messages/notices.js';
import { PendingObservation, type LinePosition } from '../../pending-observation.js';
import type { ConsoleLine } from './prefix.js';
import type { XenVersion } from './type-words.js';

/** After this many other lines, the rest of a report is taken to be missing. */
const MAX_OTHER_LINES = 64;
const BANNER = /^Xen version (\d+\.\d+\S*) \(/;
/** Linux and other programs print registers and failed assertions too. These lines are Xen's even without "(XEN)". */
const ONLY_XEN =
  /^(?:Xen (?:BUG at|call trace)|Panic on CPU|-+\[ Xen-|FATAL (?:TRAP: vec|PAGE FAULT)|Watchdog timer detects|CPU\d+: Unexpected Trap|pg(?:\[\d+\])? MFN .* t=\w|Assertion '.*' failed at \S+\.[ch]:\d+$)/;
const UNFINISHED = /^(?:Assertion '(?!.*:\d+$)|Xen BUG at(?!.*:\d))/;

export const CRASH_SIGNS = [BANNER, ONLY_XEN, ...CRASH_LINES];

export function crashFit(marked: boolean, message: string): 'whole' | 'start' | null {
  if (marked && UNFINISHED.test(message)) return 'start';
  return ONLY_XEN.test(message) || (marked && isCrashLine(message)) ? 'whole' : null;
}

function noticeOf({ crash, text }: CrashReport, place: number): Event {
  const match = matcher()
    .matches(text)
    .find(({ pattern }) => pattern.speaker === 'xen' && pattern.message.role !== 'routine');
  const entry = { message: match?.pattern.message.id ?? null, values: match?.values ?? [] };
  const said = { domain: null, vcpu: null, speaker: 'xen', text: excerpt(text, 0), ...entry } as const;
  return { kind: 'notice', time: null, source: null, place, ...said, notice: { type: 'xen-crashed', crash } };
}

export class CrashReports {
  private readonly parser = new CrashParser();
  /** The notice has the place of the report's first line, and is filled in by its later lines. */
  private open: { readonly report: CrashReport; readonly evidence: Evidence; readonly place: number } | null = null;
  private otherLines = Infinity;
  /** The paste has lost its "(XEN)" marks. */
  private isBare = false;
  private version: string | null = null;

  constructor(private readonly context: ReaderContext) {}

  /** The latest version that the console has shown. */
  get release(): XenVersion | null {
    const release = releaseOf(this.version);
    return release && [release.major, release.minor];
  }

  /** Returns null if the line is not part of a crash report or of a register dump. */
  read({ marked, message }: ConsoleLine, at: LinePosition): 'understood' | null {
    const booted = BANNER.exec(message)?.[1];
    if (booted !== undefined) {
      this.parser.boot(booted);
      this.version = booted;
    }
    const isOwn = marked || ONLY_XEN.test(message) || (this.isBare && this.otherLines === 0);
    const isTaken = isOwn && booted === undefined && this.parser.read(message, marked);
    if (isTaken) this.isBare = !marked;
    if (message !== '') this.otherLines = isTaken ? 0 : this.otherLines + 1;
    if (this.otherLines === MAX_OTHER_LINES) this.parser.forget();
    this.noteVersion(at);
    if (isTaken || this.parser.report === null) this.follow(at);
    return isTaken ? 'understood' : null;
  }

  private follow({ place, stamp }: LinePosition): void {
    const { report } = this.parser;
    if (this.open !== null && this.open.report !== report) {
      this.open.evidence.settled = true;
      this.open = null;
    }
    if (report === null) return;
    if (this.open === null) {
      this.open = { report, place, evidence: { event: noticeOf(report, place), settled: false, stamp } };
      this.context.emit(this.open.evidence);
    } else this.open.evidence.event = noticeOf(report, this.open.place);
    this.open.evidence.settled = report.stage === 'ended';
  }

  /** The version in the boot banner is in the notice that Xen has started. */
  private noteVersion({ place, stamp }: LinePosition): void {
    const { version } = this.parser.build;
    if (version === this.version) return;
    this.version = version;
    const host = { totalMib: null, freeMib: null, version, commandLine: null };
    new PendingObservation(this.context, 'register-dump', place, stamp).settle({ host });
  }
}
