/** oxenstored's access log, as a file of its own or through syslog. */
import {
  COLUMNS,
  VERBS,
  splitFileLine,
  splitAccessMessage,
  type AccessLine,
  type Verb,
} from '../../../xenstore/access-line.js';
import { atLine, doubted, gapEvent, storeEvent, type Draft } from '../../../xenstore/draft.js';
import { createAccessLogParser, startupEvent, type AccessLogParser } from '../../../xenstore/oxenstored.js';
import type { Evidence, Stamp, LineOutcome } from '../../../evidence.js';
import type { LineReader, ReaderContext, TextFormat, TextLine } from '../format.js';

/** The default of `access-log-nb-chars`, which applies to the file form alone. */
const LINE_LIMIT = 180;
const FILE_STAMP = /^\[(\d{4})(\d\d)(\d\d)(T\d\d:\d\d:\d\d)\.\d{3}Z\]/;
/** These have syslog's level `debug`, which most hosts drop. */
const DEBUG_VERBS: readonly Verb[] = ['commit', 'coalesce', 'conflict', 'newconn', 'endconn', 't start', 't end'];
const BARE_VERBS: readonly Verb[] = [...DEBUG_VERBS, 'reset watches', 'invalid', 'debug'];
/** Where toolstacks let a guest write. */
const GUEST_DIRECTORY = /^(?:attr|backend|control|data|device|drivers|error|feature)\//;

/** A line of the file form that has its payload, or needs none. */
const PLAIN_LINE = new RegExp(
  String.raw`^\[\d{8}T\d\d:\d\d:\d\d\.\d{3}Z\] +(?:A\d+|D\d{1,4})(?:\.\d+)? +(?:(?:${BARE_VERBS.join('|')})(?: |$)|(?:${VERBS.join('|')}) +(?=[^\s\\.]))`,
);

function split(text: string): AccessLine | null {
  const line = splitFileLine(text, LINE_LIMIT);
  if (line !== null) return line;
  const message = splitAccessMessage(text, false);
  return message?.connection === '' ? null : message;
}

/** Where the parts of a stamp such as "[20240110T12:15:19.042Z]" begin. */
const AT = { day: 1, hour: 10, minute: 13, second: 16, millisecond: 19 };

function numberAt(text: string, from: number, digits: number): number {
  let value = 0;
  for (let at = from; at < from + digits; at++) value = 10 * value + text.charCodeAt(at) - 0x30;
  return value;
}

/** Reads the stamps of the file form. Most lines are from the same day as the line before. */
class FileStamps {
  private day = 0;
  private dayMs = NaN;

  /** `text` must begin with a stamp. */
  of(text: string): Stamp | null {
    const day = numberAt(text, AT.day, 8);
    if (day !== this.day) {
      this.day = day;
      this.dayMs = Date.parse(`${FILE_STAMP.exec(text)?.slice(1, 4).join('-') ?? ''}T00:00:00Z`);
    }
    const hour = numberAt(text, AT.hour, 2);
    const minute = numberAt(text, AT.minute, 2);
    const second = numberAt(text, AT.second, 2);
    if (!(this.dayMs >= 0) || hour > 23 || minute > 59 || second > 59) return null;
    const ms = this.dayMs + ((hour * 60 + minute) * 60 + second) * 1000 + numberAt(text, AT.millisecond, 3);
    return { clock: 'utc', ns: BigInt(ms) * 1_000_000n, grainNs: 1e6, roughNs: ms * 1e6 };
  }
}

function fit(text: string): 'whole' | 'start' | null {
  const line = split(text);
  if (line === null)
    return /^(?:\[\d{8}T[\d:.]{12}Z\](?: +[AD][\d.]+)?|\s*[AD]\d[\d.]*)(?: +[tw])? *$/.test(text) ? 'start' : null;
  return line.data === '' && !BARE_VERBS.includes(line.verb) ? 'start' : 'whole';
}

class AccessReader implements LineReader {
  private parser = this.createParser();
  private readonly stamps = new FileStamps();
  private line: AccessLine | null = null;
  private stamp: Stamp | null = null;
  private place = 0;
  private lastDrafts: Draft[] = [];
  private unreadable: string | null = null;
  private logsCommits = false;
  /** The first event. It names the daemon, and becomes its start if the log turns out to begin with that. */
  private first: Evidence | null = null;
  /**
   * What dom0's kernel has done since the last line of any other client. A new daemon serves it before its first
   * socket.
   */
  private early: Draft[] = [];
  private updating = false;

  constructor(private readonly context: ReaderContext) {}

  read({ text, number, stamp, unterminated }: TextLine): LineOutcome | null {
    const line = split(text);
    if (line === null) return null;
    const isFileForm = text.startsWith('[');
    this.stamp = (isFileForm ? this.stamps.of(text) : null) ?? stamp;
    this.place = number;
    this.logsCommits ||= isFileForm || DEBUG_VERBS.includes(line.verb);
    if (line.replayed && !this.logsCommits) return { skipped: 'a transaction that is run again' };
    this.followStart(line);
    // Without commit lines, every transaction has to be taken as committed.
    const transaction = this.logsCommits ? line.transaction : 0;
    this.line =
      unterminated || transaction !== line.transaction ? { ...line, cut: line.cut || unterminated, transaction } : line;
    this.unreadable = null;
    this.lastDrafts = this.parser.feed(text, atLine(number), this.stamp);
    for (const draft of this.lastDrafts) {
      const evidence: Draft & { stamp?: Stamp | null } = draft;
      evidence.stamp = this.stamp;
      this.context.emit(evidence as Evidence);
    }
    if (line.connection === 'D0') this.early.push(...this.lastDrafts);
    return this.outcome(line);
  }

  finish(cut: boolean): void {
    if (this.first === null) return;
    const unanswered = this.lastDrafts.filter(({ settled, event }) => !settled && event.domain !== 0);
    this.parser.settleAll();
    // A refusal would have been the next line.
    for (const draft of GUEST_DIRECTORY.test(this.line?.data ?? '') ? [] : unanswered) {
      const ops = draft.event.ops.flatMap(doubted);
      if (ops.length > 0 && this.line?.transaction === 0) draft.event = { ...draft.event, ops };
    }
    this.first.settled = true;
    if (cut && this.line !== null) this.gap('the access log of oxenstored breaks off');
    [this.parser, this.line, this.lastDrafts] = [this.createParser(), null, []];
  }

  private createParser(): AccessLogParser {
    return createAccessLogParser({ split: () => this.line, onUnreadable: (_, __, cause) => (this.unreadable = cause) });
  }

  private outcome({ verb }: AccessLine): LineOutcome {
    if (this.unreadable !== null) {
      this.gap(this.unreadable);
      return { skipped: this.unreadable };
    }
    return verb === 'w event' || verb === 'w notfired'
      ? { skipped: 'a watch event, which changes nothing' }
      : 'understood';
  }

  /** The daemon numbers its sockets from 1, so the first to open shows that it has just started, or been updated live. */
  private followStart({ connection, verb, data }: AccessLine): void {
    if (this.first === null) {
      const event = storeEvent(atLine(this.place), null, [{ op: 'daemon', name: 'oxenstored' }]);
      this.first = { event, settled: false, stamp: this.stamp };
      this.context.emit(this.first);
    }
    if (connection === 'D0') {
      if (verb === 'watch' && data.startsWith('memory/target ')) this.early = [];
      return;
    }
    const firstSocket = connection === 'A1' && verb === 'newconn';
    if (firstSocket && !this.updating) this.start(this.first);
    this.updating = !firstSocket && (this.updating || (verb === 'debug' && /live.update/i.test(data)));
    this.first.settled = true;
    if (this.early.length > 0) this.early = [];
  }

  private start(first: Evidence): void {
    if (!first.settled) {
      first.event = startupEvent(null, first.event);
      return;
    }
    this.parser.settleAll();
    this.parser = this.createParser();
    const event = startupEvent(null, atLine(this.place));
    const redone = this.early.flatMap((draft) => (draft.event.error === null ? draft.event.ops : []));
    this.context.emit({ event: { ...event, ops: [...event.ops, ...redone] }, settled: true, stamp: this.stamp });
  }

  private gap(reason: string): void {
    this.context.emit({ event: gapEvent(this.place, 'xenstore', reason), settled: true, stamp: this.stamp });
  }
}

export const oxenstoredAccess: TextFormat = {
  name: 'oxenstored-access',
  expected: 'the access log of oxenstored: "[20240110T12:15:19.042Z]  A4  write  /local/domain/1/name web"',
  fit,
  plainLine: PLAIN_LINE,
  signs: { singleLines: [FILE_STAMP, COLUMNS] },
  open: (context) => new AccessReader(context),
};
