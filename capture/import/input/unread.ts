/** Why a file, or a part of it, was not read. */
import { ProblemError } from '../../../domain/problem.js';
import type { Loss } from '../../../events/schema/event.js';

export interface Flaw {
  readonly loss: Loss;
  /** A clause about the file, such as "it is cut off". */
  readonly reason: string;
}

export const CUT_OFF: Flaw = { loss: 'cut-off', reason: 'it is cut off' };

/** An error about an input that says what kind of loss it is. After any other such error, the file is `unreadable`. */
class UnreadError extends ProblemError {
  constructor(
    file: string,
    readonly flaw: Flaw,
  ) {
    super({ tag: 'input', file, place: null, cause: flaw.reason });
  }
}

export function unread(file: string, loss: Loss, reason: string): never {
  // A bundle has thousands of such files, and a stack trace takes longer than reading one of them.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  const error = new UnreadError(file, { loss, reason });
  Error.stackTraceLimit = stackTraceLimit;
  throw error;
}

/** Throws again whatever is not the fault of the input. */
export function flawOf(thrown: unknown): Flaw {
  if (thrown instanceof UnreadError) return thrown.flaw;
  if (!(thrown instanceof ProblemError) || thrown.problem.tag !== 'input') throw thrown;
  const { place, cause } = thrown.problem;
  return { loss: 'unreadable', reason: place === null ? cause : `${place}: ${cause}` };
}
