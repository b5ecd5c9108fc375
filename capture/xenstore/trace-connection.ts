/**
 * One client of C xenstored. Its replies leave in the order of its requests. The trace has no transaction ids, so a
 * change counts as part of a transaction if it arrives after the reply that opened one, and before the request to end it.
 * Where the recorder's tap supplies the ids, nothing is guessed.
 */
import type { DomId } from '../../domain/ids.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import type { Evidence } from '../evidence.js';
import { atLine, doubted, storeEvent } from './draft.js';
import type { Readings } from './trace-readings.js';
import type { Message } from './trace-record.js';
import { CHANGES, domainIn, traceOperationOf, pathOf, wordsOf } from './trace-request.js';

/** Clients probe for nodes and retry transactions all the time. */
const ROUTINE_ERRORS = ['ENOENT', 'EAGAIN'];
/** An excerpt may lack the replies, or the start of a transaction. This many requests are remembered for them. */
const MAX_REMEMBERED = 1024;

export interface StoreTrace {
  readonly readings: Readings;
  /** How many events it has given so far. */
  readonly eventCount: number;
  emit(evidence: Evidence): void;
}

/** The reply and its line, or null if the trace has none. */
type Answer = { readonly reply: Message; readonly place: number; readonly error: string | null } | null;

interface TracedChange {
  readonly operation: StoreOperation;
  readonly transaction: number | null;
  refused: boolean;
}

interface Waiting {
  readonly type: string;
  readonly place: number;
  onAnswer: (answer: Answer) => void;
}

export class TraceConnection {
  private readonly waiting: Waiting[] = [];
  private openTransactions = 0;
  private staged: TracedChange[] = [];
  /** Changes that count already, but may belong to a transaction that is still open. */
  private exposed: TracedChange[] = [];
  /** The connection is older than the trace, so it may have a transaction that began before the trace. */
  private inherited: boolean;

  /** A `ring` is shared by all the threads of a kernel. The kind is null if the connection is older than the trace. */
  constructor(
    private readonly trace: StoreTrace,
    readonly kind: 'ring' | 'socket' | null,
    public domain: DomId | null,
  ) {
    this.inherited = kind === null;
  }

  request(request: Message, place: number): void {
    if (this.waiting.length >= MAX_REMEMBERED) this.waiting.shift()?.onAnswer(null);
    this.waiting.push({ type: request.type, place, onAnswer: this.begin(request, place) });
  }

  /** False if the request is not in the trace. */
  reply(reply: Message, place: number): boolean {
    const index = this.waiting.findIndex(({ type }) => reply.type === 'ERROR' || type === reply.type);
    if (index < 0) return false;
    for (const skipped of this.waiting.splice(0, index)) skipped.onAnswer(null);
    const error = reply.type === 'ERROR' ? (wordsOf(reply)[0] ?? '') : null;
    this.waiting.shift()?.onAnswer({ reply, place, error });
    return true;
  }

  /** The requests stay in the queue, so that a late reply is not matched with a later request. */
  giveUpBefore(place: number): void {
    for (const request of this.waiting) {
      if (request.place >= place) return;
      request.onAnswer(null);
      request.onAnswer = () => undefined;
    }
  }

  /** The connection or the trace ends, and with it any open transaction. */
  close(place: number): void {
    for (const request of this.waiting.splice(0)) request.onAnswer(null);
    const ops = this.rollBack(this.staged.splice(0));
    if (ops.length > 0)
      this.trace.emit({ event: storeEvent(atLine(place), this.domain, ops), settled: true, stamp: null });
  }

  private isInTransaction({ transaction }: Message): boolean {
    return transaction === null ? this.openTransactions > 0 : transaction !== 0;
  }

  private begin(request: Message, place: number): (answer: Answer) => void {
    const operation = traceOperationOf(request, this.domain);
    if (request.type === 'TRANSACTION_END') return this.endTransaction(request, place, operation);
    if (operation.op === 'other') return this.ask(request, operation);
    const change = { operation, transaction: request.transaction, refused: false };
    if (this.isInTransaction(request) && CHANGES.includes(request.type)) {
      this.staged.push(change);
      return (answer) => {
        change.refused = answer !== null && answer.error !== null;
        this.reportRefusal(operation, answer);
      };
    }
    if (this.inherited && this.exposed.push(change) >= MAX_REMEMBERED) this.leaveInherited();
    this.trace.readings.noteChange(operation);
    const settle = this.draft(request, place);
    return (answer) => {
      change.refused = answer !== null && answer.error !== null;
      const sure = answer !== null || this.domain === 0 || !CHANGES.includes(request.type);
      settle(sure ? [operation] : this.doubt([change]), answer?.error ?? null);
    };
  }

  private ask(request: Message, operation: StoreOperation): (answer: Answer) => void {
    const path = this.isInTransaction(request) ? null : pathOf(request, this.domain);
    const { eventCount } = this.trace;
    return (answer) => {
      if (answer === null) return;
      if (answer.error === null && request.type === 'TRANSACTION_START') {
        this.leaveInherited();
        this.openTransactions += 1;
      }
      if (answer.error === null && request.type === 'RESET_WATCHES') this.openTransactions = 0;
      if (answer.error === null && request.type === 'READ' && wordsOf(request)[0] === 'domid') {
        this.domain ??= domainIn(answer.reply.payload);
      }
      // If a change came between the request and its reply, the reply may be out of date.
      const fresh = path !== null && eventCount === this.trace.eventCount;
      const learnt = fresh ? this.trace.readings.learn(request.type, path, answer.reply) : [];
      if (learnt.length > 0) this.draft(answer.reply, answer.place)(learnt, null);
      this.reportRefusal(operation, answer);
    };
  }

  private endTransaction(request: Message, place: number, operation: StoreOperation): (answer: Answer) => void {
    const { exposed } = this;
    const staged = this.staged.filter(({ transaction }) => transaction === request.transaction);
    this.staged = this.staged.filter(({ transaction }) => transaction !== request.transaction);
    this.openTransactions = Math.max(0, this.openTransactions - 1);
    this.exposed = this.openTransactions > 0 && request.transaction === null ? [...exposed, ...staged] : [];
    this.inherited = false;
    const commits = wordsOf(request)[0] === 'T';
    const settle = staged.length > 0 || (exposed.length > 0 && !commits) ? this.draft(request, place) : null;
    return (answer) => {
      if (commits && answer?.error === null) {
        const ops = operationsOf(staged);
        for (const each of ops) this.trace.readings.noteChange(each);
        settle?.(ops, null);
      } else {
        const undone = commits && answer === null ? this.doubt(staged) : this.rollBack(staged);
        const ops = [...this.doubt(exposed), ...undone];
        (settle ?? (ops.length > 0 && answer !== null ? this.draft(answer.reply, answer.place) : null))?.(ops, null);
      }
      this.reportRefusal(operation, answer);
    };
  }

  /** On a ring, any of these may have been another thread's plain request. On a socket that is rare, so reads must show it. */
  private rollBack(changes: readonly TracedChange[]): StoreOperation[] {
    const doubts = this.doubt(changes.filter(({ transaction }) => transaction === null));
    return this.kind === 'socket' ? [] : doubts;
  }

  private doubt(changes: readonly TracedChange[]): StoreOperation[] {
    const operations = operationsOf(changes);
    for (const operation of operations) this.trace.readings.noteDoubt(operation);
    return operations.flatMap(doubted);
  }

  private leaveInherited(): void {
    if (this.inherited) this.exposed = [];
    this.inherited = false;
  }

  private reportRefusal(operation: StoreOperation, answer: Answer): void {
    if (answer === null || answer.error === null || ROUTINE_ERRORS.includes(answer.error)) return;
    this.draft(answer.reply, answer.place)([operation], answer.error);
  }

  /** Reserves a position among the events, and returns the function that fills it in. */
  private draft({ stamp }: Message, place: number): (ops: readonly StoreOperation[], error: string | null) => void {
    const evidence: Evidence = { event: storeEvent(atLine(place), this.domain, []), settled: false, stamp };
    this.trace.emit(evidence);
    return (ops, error) => {
      evidence.event = storeEvent(atLine(place), this.domain, ops, error);
      evidence.settled = true;
    };
  }
}

function operationsOf(changes: readonly TracedChange[]): StoreOperation[] {
  return changes.filter(({ refused }) => !refused).map(({ operation }) => operation);
}
