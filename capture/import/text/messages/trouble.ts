/** Keeps the lines that look like trouble and that no entry of the catalogue explains. */
import type { Speaker } from '../../../../domain/messages/speakers.js';
import { NOT_UNDERSTOOD } from '../../../../events/schema/notices.js';
import type { LineOutcome, Stamp } from '../../../evidence.js';
import type { ReaderContext } from '../format.js';
import { excerpt, type PrintedLine } from './notices.js';

/** Each reader logs this many different lines of one source. The others are only counted. */
const MAX_SHAPES = 50;

const SIGNS = `fail, failed, fails, failing, failure, failures, error, errors, fatal, panic, bug, oops, warn at, assert,
  assertion, abort, aborted, aborting, crash, crashed, crashing, cannot, can not, can't, could not, couldnot, couldn't,
  unable, refused, refusing, denied, rejected, disallowed, not permitted, not allowed, bad, bogus, invalid, illegal,
  unexpected, unexpectedly, unhandled, inconsistent, mismatch, corrupt, corrupted, corruption, violation, fault, out of,
  not enough, insufficient, no memory, no free memory, no more memory, no space, no free space, no more space, exhausted,
  exceeds, exceeded, too many, too large, too big, too small, overflow, underflow, leak, leaked, leaking, stuck,
  timed out, timeout, still in use, ENOMEM, ENOSPC, warning: cpu`.split(/,\s+/);

/** A line that looks like trouble has one of these words, or ends in an error number. XAPI's level `critical` counts too. */
export const TROUBLE_WORDS = [...SIGNS, 'critical'].map((sign) =>
  sign.split(/\W+/).reduce((longest, word) => (word.length > longest.length ? word : longest)),
);
/** A word that is part of a name, a path or a setting, like `on_crash` or `panic=5`, is no sign. */
const TROUBLE = new RegExp(String.raw`(?<![\w/=-])(?<!\b(?:no|0) )(?:${SIGNS.join('|')})(?![\w=-]|/\w+/)`, 'i');

/** One word with a negative number is a setting, like "overload_balance_tolerance: -3". */
const ENDS_IN_ERRNO = /(?:\S \S{1,80}: |\b(?:rc|ret|err)(?: ?[=:])? ?)-[1-9]\d{0,2}[.)]{0,2}$/;

/** A quick test, which every line that ends in an error number passes. */
export const mayEndInErrno = (text: string): boolean => /[\w :=]-[\da-f]{1,3}[.)]{0,2}$/.test(text.slice(-7));

export const looksLikeTrouble = (text: string): boolean => TROUBLE.test(text) || ENDS_IN_ERRNO.test(text);

/** Lines that differ only in their numbers have the same shape. */
export const shapeOf = (text: string): string => text.replace(/\b(?:0x)?[\da-f]*\d[\da-f]*\b|\d+/gi, '#');

export class UnexplainedLines {
  private readonly shapes = new Set<string>();

  constructor(private readonly context: ReaderContext) {}

  add(speaker: Speaker, line: PrintedLine, stamp: Stamp | null): LineOutcome {
    const { place, caller, vcpu = null, about = null } = line;
    const text = excerpt(line.text, 0);
    const shape = this.shapes.size < MAX_SHAPES ? shapeOf(text) : null;
    if (shape !== null && !this.shapes.has(shape)) {
      this.shapes.add(shape);
      const notice = { type: 'not-understood', domain: about ?? (speaker === 'xen' ? null : caller) } as const;
      const said = { domain: caller, vcpu, speaker, text, notice, message: null, values: [] };
      const event = { kind: 'notice', time: null, source: null, place, ...said } as const;
      this.context.emit({ event, settled: true, stamp });
    }
    return { skipped: NOT_UNDERSTOOD };
  }
}
