/** One client of oxenstored: turns its requests, transactions and errors into drafts. */
import type { StoreOperation } from '../../events/schema/xenstore.js';
import type { AccessLine } from './access-line.js';
import { cannotFail, changesNodes } from './access-request.js';
import { storeEvent, type Draft, type Envelope } from './draft.js';
import { ReplyQueue, type PendingRequest } from './reply-queue.js';

/** Clients probe for nodes and retry transactions all the time. */
const ROUTINE_ERRORS = ['ENOENT', 'EAGAIN'];

interface Transaction {
  /** The changes that have not been refused, in order. */
  readonly changes: Set<PendingRequest>;
  /** The changes that could still be refused. */
  readonly doubtful: Set<PendingRequest>;
  commit: Draft | null;
}

export class AccessConnection {
  readonly replies: ReplyQueue;
  private readonly transactions = new Map<number, Transaction>();
  /** `t end` comes before `commit`, and an abort is a `t end` alone. */
  private ended: { readonly id: number; readonly transaction: Transaction | undefined } | null = null;
  private conflicted = false;
  /** The id under which the daemon is replaying a transaction, and the last request that it replayed. */
  private replay: { readonly id: number; last: PendingRequest | null } | null = null;

  constructor(name: string) {
    this.replies = new ReplyQueue(name.startsWith('D'));
  }

  /** Whether the daemon logs this line while still at work on the end of a transaction. */
  isEndingTransaction({ verb, replayed, transaction }: AccessLine): boolean {
    if (replayed || verb === 'commit' || verb === 'coalesce' || verb === 'conflict') return true;
    return verb === 't start' ? this.conflicted : verb === 't end' && transaction === this.replay?.id;
  }

  feed(line: AccessLine, operation: StoreOperation, envelope: Envelope, time: number | null): Draft[] {
    const request: PendingRequest = { line, operation, time, onReply: null };
    const internal = this.isEndingTransaction(line);
    this.conflicted = line.verb === 'conflict' && !line.replayed;
    switch (line.verb) {
      case 'w event':
        this.replies.noteWatchEvent();
        return [];
      case 'error':
        return this.refuse(line, envelope);
      // A transaction that is merged with changes made since its start logs `coalesce` instead of `commit`.
      case 'commit':
      case 'coalesce':
        return this.commit(line, envelope);
      case 'conflict':
        this.take(line.transaction);
        return [];
      case 't start':
        this.transactions.delete(line.transaction);
        this.replay = internal ? { id: line.transaction, last: null } : null;
        break;
      case 't end':
        this.ended = { id: line.transaction, transaction: this.take(line.transaction) };
        break;
      case 'reset watches':
        this.transactions.clear();
        break;
    }
    if (!internal) this.replies.add(request);
    else if (line.replayed) this.replay = { id: line.transaction, last: request };
    if (operation.op === 'other') return [];
    if (!waitsForCommit(line)) return [draftRequest(request, envelope)];
    this.stage(request);
    return [];
  }

  private stage(request: PendingRequest): void {
    const { line } = request;
    const transaction = this.transactions.get(line.transaction) ?? {
      changes: new Set(),
      doubtful: new Set(),
      commit: null,
    };
    this.transactions.set(line.transaction, transaction);
    transaction.changes.add(request);
    if (cannotFail(line)) return;
    if (!line.replayed) transaction.doubtful.add(request);
    request.onReply = (error) => {
      transaction.doubtful.delete(request);
      if (error !== null) transaction.changes.delete(request);
      updateCommit(transaction);
    };
  }

  private take(id: number): Transaction | undefined {
    const transaction = this.transactions.get(id) ?? (this.ended?.id === id ? this.ended.transaction : undefined);
    this.transactions.delete(id);
    this.ended = null;
    return transaction;
  }

  private commit(line: AccessLine, envelope: Envelope): Draft[] {
    const transaction = this.take(line.transaction);
    if (transaction === undefined || transaction.changes.size === 0) return [];
    transaction.commit = { event: storeEvent(envelope, line.domain, []), settled: false };
    updateCommit(transaction);
    return [transaction.commit];
  }

  /** A refused request that has no draft of its own becomes an event here, at the error. */
  private refuse(line: AccessLine, envelope: Envelope): Draft[] {
    const error = line.data.trim();
    if (line.replayed) {
      // A replay logs each error at once. The client has had the same error already, or the replay fails.
      this.replay?.last?.onReply?.(error);
      return [];
    }
    const request = this.replies.refuse(error, line.transaction);
    const operation = request?.operation ?? { op: 'other', name: 'unknown', path: null };
    const drafted = request !== null && operation.op !== 'other' && !waitsForCommit(request.line);
    if (drafted || ROUTINE_ERRORS.includes(error)) return [];
    return [{ event: storeEvent(envelope, line.domain, [operation], error), settled: true }];
  }
}

function waitsForCommit(line: AccessLine): boolean {
  return line.transaction !== 0 && changesNodes(line.verb);
}

function draftRequest(request: PendingRequest, envelope: Envelope): Draft {
  const { line, operation } = request;
  const draft: Draft = { event: storeEvent(envelope, line.domain, [operation]), settled: cannotFail(line) };
  if (draft.settled) return draft;
  request.onReply = (error) => {
    // The daemon cleans up after a domain that it does not know, and only then answers EINVAL.
    const tookEffect = operation.op === 'release' && error === 'EINVAL' && /^\w+ $/.test(line.data);
    if (error !== null && !tookEffect) draft.event = { ...draft.event, error };
    draft.settled = true;
  };
  return draft;
}

function updateCommit({ commit, changes, doubtful }: Transaction): void {
  if (commit === null) return;
  commit.event = { ...commit.event, ops: [...changes].map(({ operation }) => operation) };
  commit.settled = doubtful.size === 0;
}
