/** Turns Xen's own messages into notices. */
import type { LineOutcome } from '../../../../evidence.js';
import type { ReaderContext } from '../../format.js';
import { beginsMessage, messageFit } from '../../messages/fit.js';
import { matcher } from '../../messages/matcher.js';
import { noticeOf, ROUTINE } from '../../messages/notices.js';
import type { Match } from '../../messages/pattern.js';
import { looksLikeTrouble, shapeOf, UnexplainedLines } from '../../messages/trouble.js';
import { unescapedLines } from '../../messages/wrappers.js';
import type { LinePosition } from '../../pending-observation.js';
import { splitPrefix, type ConsoleLine } from './prefix.js';
import type { XenVersion } from './type-words.js';

/** What Xen prints between its prefix and a message: the name of a function or of a driver. */
const OWN_TAGS = /^(?:\[VT-D\]\s*|(?:AMD-Vi|smmu|ipmmu|Error|WARNING|\/[^\s:]+|(?=\w*_)\w+(?:\(\))?):\s*){0,4}$/;

/** A pattern may leave out the first words of its message. Its sample has them. */
function isAtStart(text: string, { start, pattern }: Match): boolean {
  const before = text.slice(0, start);
  if (OWN_TAGS.test(before)) return true;
  if (start > pattern.wording.sample.length) return false;
  const sample = splitPrefix(pattern.wording.sample).message;
  return shapeOf(before) === shapeOf(sample.slice(0, pattern.find(sample)?.start ?? 0));
}

/** Without "(XEN)" or "d0v1", a message counts only at the start of the line. */
function xenMatch({ marked, caller, message }: ConsoleLine): { text: string; match: Match } | null {
  const [own = ''] = unescapedLines(message);
  // Some messages begin with the vCPU that they are about, which looks like the prefix.
  const whole = caller + own;
  const match = matcher()
    .matches(whole)
    .find(({ pattern }) => pattern.speaker === 'xen');
  if (match === undefined || !(marked || caller !== '' || isAtStart(whole, match))) return null;
  if (match.start < caller.length) return { text: whole, match };
  return { text: own, match: { ...match, start: match.start - caller.length, end: match.end - caller.length } };
}

export function xenMessageFit(printed: ConsoleLine): 'whole' | 'start' | null {
  const { text = printed.message, match = null } = xenMatch(printed) ?? {};
  return messageFit(text, match, ['xen'], printed.marked);
}

/** One word is too little to tell. */
export const beginsXenMessage = (message: string): boolean => message.includes(' ') && beginsMessage(message, ['xen']);

export class XenMessages {
  private readonly unexplained: UnexplainedLines;

  /** `onBoot` runs before the notice that Xen has started. */
  constructor(
    private readonly context: ReaderContext,
    private readonly onBoot: () => void,
  ) {
    this.unexplained = new UnexplainedLines(context);
  }

  /** Null if the catalogue does not have the message. */
  read(
    printed: ConsoleLine,
    cut: boolean,
    at: LinePosition,
    version: XenVersion | null,
  ): LineOutcome | 'cut short' | null {
    const found = xenMatch(printed);
    if (found === null) return null;
    const { domain: caller, vcpu } = printed;
    const event = noticeOf(found.match, { text: found.text, place: at.place, cut, caller, vcpu, version });
    if (event === 'cut short') return event;
    // Linux prints some of the same routine lines, with the same kind of stamp.
    if (event === 'routine') return printed.marked || printed.stamp === null ? ROUTINE : null;
    if (event.notice.type === 'xen-booted') this.onBoot();
    this.context.emit({ event, settled: true, stamp: at.stamp });
    return 'understood';
  }

  /** For a line of Xen that nothing else has read. */
  readUnknown({ message, domain, vcpu }: ConsoleLine, { place, stamp }: LinePosition): LineOutcome {
    const isUnfinished = /^\S+ \S+ \S/.test(message) && beginsXenMessage(message);
    if (!isUnfinished && !looksLikeTrouble(message)) return { skipped: 'not relevant' };
    const about = /^(?:d|[Dd]om(?:ain )?)(\d{1,4})(?:v\d+)?\b/.exec(message)?.[1];
    const line = { text: message, place, cut: false, caller: domain, vcpu };
    return this.unexplained.add('xen', { ...line, about: about === undefined ? null : Number(about) }, stamp);
  }
}
