/**
 * The requests of one oxenstored connection whose replies may not have left yet.
 *
 * The daemon logs an error or a watch event as it sends it, but never a success. Packets leave in order, one a turn:
 * a ring has its turn right after each request, and a socket in the next round of the main loop. So a turn that logs
 * nothing has sent a success.
 */
import { homePath } from '../../domain/xenstore.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import type { AccessLine } from './access-line.js';
import { canAnswer } from './access-request.js';

/** The daemon's default for `quota-maxoutstanding`: it reads no request while this many replies wait. */
const MAX_OUTSTANDING = 1024;

export interface PendingRequest {
  readonly line: AccessLine;
  readonly time: number | null;
  readonly operation: StoreOperation;
  /** Called once, with null for a success. */
  onReply: ((error: string | null) => void) | null;
}

export class ReplyQueue {
  private readonly waiting: PendingRequest[] = [];
  /** Requests since the connection last sent anything that the log shows. */
  private quietRequests = 0;

  constructor(readonly isRing: boolean) {}

  add(request: PendingRequest): void {
    // A socket's second request may come before the turn that answers its first. Its third cannot.
    if ((!this.isRing && this.quietRequests >= 2) || this.waiting.length >= MAX_OUTSTANDING) this.acceptOldest();
    this.waiting.push(request);
    this.quietRequests += 1;
  }

  /** The daemon has gone on to other work since this ring's last request. */
  endRingTurn(): void {
    if (this.quietRequests > 0) this.acceptOldest();
    this.quietRequests = 0;
  }

  noteWatchEvent(): void {
    this.quietRequests = 0;
  }

  /**
   * Gives an error to its request, if one is waiting. The log has no request ids, so among several that fit this takes
   * the latest, as most clients wait for each reply; a denial goes first to a path outside the caller's own directory.
   */
  refuse(error: string, transaction: number): PendingRequest | null {
    this.quietRequests = 0;
    const fitting = this.waiting.filter(({ line }) => canAnswer(error, transaction, line));
    const request = (error === 'EACCES' ? fitting.findLast(leavesHome) : undefined) ?? fitting.at(-1);
    if (request === undefined) return null;
    this.waiting.splice(this.waiting.indexOf(request), 1);
    request.onReply?.(error);
    return request;
  }

  acceptBefore(timeNs: number): void {
    while ((this.waiting[0]?.time ?? Infinity) < timeNs) this.acceptOldest();
  }

  acceptAll(): void {
    while (this.waiting.length > 0) this.acceptOldest();
  }

  private acceptOldest(): void {
    this.waiting.shift()?.onReply?.(null);
  }
}

function leavesHome({ operation, line }: PendingRequest): boolean {
  return !('path' in operation && operation.path?.startsWith(`${homePath(line.domain)}/`));
}
