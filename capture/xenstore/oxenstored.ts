/** Turns oxenstored's access log into events, line by line. */
import type { EventOf } from '../../events/schema/event.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import type { Stamp } from '../evidence.js';
import { AccessConnection } from './access-connection.js';
import { splitFileLine, type AccessLine } from './access-line.js';
import { accessOperationOf } from './access-request.js';
import { storeEvent, type Draft, type Envelope } from './draft.js';

export type { Draft, Envelope };

/**
 * The daemon logs an error right after it has served the request. A later error answers a request that it does not log
 * by default: read, directory, getperms, the start or end of a transaction, or a request about a domain.
 */
const ERROR_DELAY_NS = 1e9;

export interface AccessLogOptions {
  /**
   * Called for each line that could not be understood. The line may have changed the store, so the caller should log a
   * gap.
   */
  readonly onUnreadable?: (line: string, envelope: Envelope, cause: string) => void;
  /** Splits a line into its columns. The default reads the file form with no line cut short. */
  readonly split?: (line: string) => AccessLine | null;
}

export interface AccessLogParser {
  /**
   * Takes a line without its newline, and gives the events that belong at its position. `printed` is the time in the
   * line's prefix, for a caller whose envelope has no time yet.
   */
  feed(line: string, envelope: Envelope, printed?: Stamp | null): Draft[];
  /** Assumes that each request logged before this time has succeeded, unless it has been refused already. */
  settleBefore(timeNs: number): void;
  settleAll(): void;
}

export function createAccessLogParser(options: AccessLogOptions = {}): AccessLogParser {
  return new Parser(options);
}

/** What the daemon does before it opens its log. `daemonPath` is its executable, with links resolved, if known. */
export function startupEvent(daemonPath: string | null, envelope: Envelope): EventOf<'xenstore'> {
  return storeEvent(envelope, 0, [
    { op: 'reset' },
    { op: 'daemon', name: 'oxenstored' },
    { op: 'write', path: '/@introduceDomain', value: '' },
    { op: 'write', path: '/@releaseDomain', value: '' },
    { op: 'mkdir', path: '/local' },
    { op: daemonPath === null ? 'write-partial' : 'write', path: '/tool/xenstored', value: daemonPath ?? '' },
  ]);
}

class Parser implements AccessLogParser {
  private readonly connections = new Map<string, AccessConnection>();
  /** The ring that the last line was about. */
  private serving: AccessConnection | null = null;
  /** A ring has just opened or closed. If a client asked for that, its request is the next line. */
  private ringChange: Draft | null = null;

  constructor(private readonly options: AccessLogOptions) {}

  feed(text: string, envelope: Envelope, printed: Stamp | null = null): Draft[] {
    const line = this.options.split ? this.options.split(text) : splitFileLine(text, null);
    if (line === null && text.trim() === '') return [];
    const operation = line && accessOperationOf(line);
    if (line === null || operation === null) {
      const cause = line === null ? "not a line of oxenstored's access log" : 'the request was cut short';
      this.options.onUnreadable?.(text, envelope, cause);
      return [];
    }
    if (line.connection === '' || line.verb === 'w notfired') return [];
    const connection = this.connections.get(line.connection) ?? this.connect(line.connection);
    const time = printed === null ? envelope.time : (printed.roughNs ?? Number(printed.ns));
    if (printed !== null) connection.replies.acceptBefore((time ?? 0) - printed.grainNs - ERROR_DELAY_NS);
    this.passTurn(connection, line);
    if (this.explainsRingChange(line, operation)) {
      return connection.feed(line, { op: 'other', name: line.verb, path: null }, envelope, time);
    }
    if (line.verb === 'newconn' || line.verb === 'endconn') return this.openOrClose(connection, line, envelope);
    return connection.feed(line, operation, envelope, time);
  }

  settleBefore(timeNs: number): void {
    if ((this.ringChange?.event.time ?? Infinity) < timeNs) this.settleRingChange();
    for (const { replies } of this.connections.values()) replies.acceptBefore(timeNs);
  }

  settleAll(): void {
    this.settleRingChange();
    for (const { replies } of this.connections.values()) replies.acceptAll();
  }

  private connect(name: string): AccessConnection {
    const connection = new AccessConnection(name);
    this.connections.set(name, connection);
    return connection;
  }

  private passTurn(connection: AccessConnection, line: AccessLine): void {
    const sends = line.verb === 'error' || line.verb === 'w event';
    if (connection === this.serving && (sends || connection.isEndingTransaction(line))) return;
    this.serving?.replies.endRingTurn();
    this.serving = connection.replies.isRing ? connection : null;
  }

  /** A ring's closing is the only sign that the daemon dropped a dead domain. It cleans up just as for `release`. */
  private openOrClose(connection: AccessConnection, line: AccessLine, envelope: Envelope): Draft[] {
    connection.replies.acceptAll();
    this.connections.delete(line.connection);
    if (!connection.replies.isRing) return [];
    const op = line.verb === 'newconn' ? 'introduce' : 'release';
    this.ringChange = { event: storeEvent(envelope, null, [{ op, domain: line.domain }]), settled: false };
    return [this.ringChange];
  }

  /** Settles the change, and returns whether this line is the request that caused it. */
  private explainsRingChange(line: AccessLine, operation: StoreOperation): boolean {
    const draft = this.ringChange;
    const change = draft?.event.ops[0];
    const isCause =
      change?.op === operation.op && 'domain' in change && 'domain' in operation && change.domain === operation.domain;
    if (draft !== null && isCause) draft.event = { ...draft.event, domain: line.domain };
    this.settleRingChange();
    return isCause;
  }

  private settleRingChange(): void {
    if (this.ringChange !== null) this.ringChange.settled = true;
    this.ringChange = null;
  }
}
