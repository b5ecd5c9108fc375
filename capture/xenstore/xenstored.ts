/** Turns the records of C xenstored's trace into events, and works out which domain each connection is. */
import type { DomId } from '../../domain/ids.js';
import { resolvePath } from '../../domain/xenstore.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import type { Evidence, LineOutcome, Stamp } from '../evidence.js';
import { atLine, gapEvent, storeEvent } from './draft.js';
import { TraceConnection, type StoreTrace } from './trace-connection.js';
import { Readings } from './trace-readings.js';
import type { Message, Remark } from './trace-record.js';
import { CHANGES, domainIn, traceOperationOf, pathOf, wordsOf } from './trace-request.js';

const DAEMON: StoreOperation = { op: 'daemon', name: 'xenstored' };
const STARTUP: readonly StoreOperation[] = [{ op: 'reset' }, DAEMON, { op: 'mkdir', path: '/tool/xenstored' }];
const BACKEND_DIRECTORY = /^(?:\/local\/domain\/(\d+)\/)?(backend\/[^/]+\/\d+\/\d+)(?:\/|$)/;

export class TraceParser implements StoreTrace {
  readings = new Readings();
  eventCount = 0;
  private readonly connections = new Map<string, TraceConnection>();
  /** Which domain has each backend directory. Only that one names it by a relative path. */
  private readonly backends = new Map<string, DomId | null>();
  /** The last message, if it was a request. The daemon is still working on it. */
  private serving: Message | null = null;
  /** No message has passed since the trace was opened. */
  private fresh = true;
  /** No connection has opened since the trace was opened. A new daemon's first connection is dom0's ring. */
  private unconnected = true;
  /** A live update was asked for. The next daemon takes over the store and the connections. */
  private updating = false;
  private stamp: Stamp | null = null;
  private lastGap = -1;

  constructor(private readonly output: (evidence: Evidence) => void) {}

  emit(evidence: Evidence): void {
    const { event, stamp } = evidence;
    if (this.eventCount === 0) this.output({ event: storeEvent(event, null, [DAEMON]), settled: true, stamp });
    this.eventCount += 1;
    this.output(evidence);
  }

  message(message: Message, place: number): LineOutcome {
    if (this.fresh) this.updating = false;
    this.fresh = false;
    this.stamp = message.stamp;
    this.serving = message.direction === 'IN' ? message : null;
    if (message.type === 'WATCH_EVENT') return { skipped: 'a watch event, which changes nothing' };
    if (message.repeated) return { skipped: 'the first print of a long reply' };
    const connection = this.connectionOf(message);
    if (message.direction === 'OUT') {
      return connection.reply(message, place)
        ? 'understood'
        : { skipped: 'a reply to a request that is not in the trace' };
    }
    if (message.type === 'CONTROL' && message.payload.startsWith('live-update -s')) this.updating = true;
    connection.request(message, place);
    if (!CHANGES.includes(message.type) || traceOperationOf(message, connection.domain).op !== 'other')
      return 'understood';
    const unplaced = pathOf(message, connection.domain) === null;
    if (message.closed && !unplaced) return 'understood';
    const reason = unplaced
      ? 'a change by a relative path, from a connection of an unknown domain'
      : 'a request that is cut short';
    this.gap(place, reason);
    return { skipped: reason };
  }

  remark(remark: Remark, place: number): LineOutcome {
    switch (remark.is) {
      case 'opened':
        this.open(remark.connection, place);
        break;
      case 'closed':
        this.close(remark.connection, place);
        break;
      case 'orphan': {
        const path = resolvePath(remark.path, 0);
        this.tell(place, [remark.heir === null ? { op: 'rm', path } : { op: 'adopt', path, domain: remark.heir }]);
        break;
      }
      case 'reopened':
        this.fresh = true;
        this.unconnected = true;
        this.serving = null;
        return { skipped: 'a separator' };
      case 'checking':
        if (this.fresh && !this.updating) this.start(place);
        break;
      case 'other':
        return { skipped: "the daemon's own bookkeeping" };
    }
    return 'understood';
  }

  /** Settles the requests before this place that have had no reply, as if none were to come. */
  giveUpBefore(place: number): void {
    for (const connection of this.connections.values()) connection.giveUpBefore(place);
  }

  /** With `cut`, lines are missing here, and an address may be another connection's afterwards. */
  finish(place: number, cut: boolean): void {
    for (const connection of this.connections.values()) connection.close(place);
    this.connections.clear();
    this.serving = null;
    if (cut && this.eventCount > 0) this.gap(place, 'the trace of xenstored breaks off');
  }

  private connectionOf(message: Message): TraceConnection {
    const connection = this.connections.get(message.connection) ?? new TraceConnection(this, null, null);
    this.connections.set(message.connection, connection);
    connection.domain = message.domain ?? connection.domain;
    if (message.direction === 'OUT') return connection;
    const [, home, directory] = BACKEND_DIRECTORY.exec(wordsOf(message)[0] ?? '') ?? [];
    if (directory !== undefined && home !== undefined) this.backends.set(directory, domainIn(home));
    else if (directory !== undefined) connection.domain ??= this.backends.get(directory) ?? null;
    return connection;
  }

  /** A ring opens at start-up or for an INTRODUCE. Anything else is a socket, which acts as domain 0. */
  private open(address: string, place: number): void {
    this.connections.get(address)?.close(place);
    const introduced = this.serving?.type === 'INTRODUCE' ? domainIn(wordsOf(this.serving)[0]) : null;
    const restored = this.fresh && this.updating;
    const kind = (this.fresh && this.unconnected) || introduced !== null ? 'ring' : 'socket';
    this.unconnected = false;
    this.connections.set(
      address,
      new TraceConnection(this, restored ? null : kind, restored ? null : (introduced ?? 0)),
    );
    this.serving = null;
  }

  /** The closing of a ring is the only sign that the daemon dropped a dead domain without a request. */
  private close(address: string, place: number): void {
    const connection = this.connections.get(address);
    this.connections.delete(address);
    if (connection === undefined) return;
    connection.close(place);
    const { domain } = connection;
    const asked = this.serving?.type === 'RELEASE' && domainIn(wordsOf(this.serving)[0]) === domain;
    if (domain !== null && domain !== 0 && !asked) this.tell(place, [{ op: 'release', domain }]);
  }

  /** A daemon checks its store before it serves anyone. Reopening the trace, as logrotate does, causes no check. */
  private start(place: number): void {
    for (const [address, connection] of this.connections) {
      if (connection.kind === 'ring' && connection.domain === 0) continue;
      connection.close(place);
      this.connections.delete(address);
    }
    this.backends.clear();
    this.readings = new Readings();
    this.readings.complete = true;
    this.stamp = null;
    this.tell(place, STARTUP, 0);
  }

  private tell(place: number, ops: readonly StoreOperation[], domain: DomId | null = null): void {
    this.emit({ event: storeEvent(atLine(place), domain, ops), settled: true, stamp: this.stamp });
  }

  private gap(place: number, reason: string): void {
    if (this.lastGap === this.eventCount) return;
    this.emit({ event: gapEvent(place, 'xenstore', reason), settled: true, stamp: this.stamp });
    this.lastGap = this.eventCount;
    this.readings = new Readings();
  }
}
