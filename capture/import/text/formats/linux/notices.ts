/** Turns the messages of a kernel or of hvmloader into notices. They come from its own log, or through Xen's console. */
import type { DomId } from '../../../../../domain/ids.js';
import type { Speaker } from '../../../../../domain/messages/speakers.js';
import type { EventOf } from '../../../../../events/schema/event.js';
import type { Evidence, LineOutcome } from '../../../../evidence.js';
import type { ReaderContext, Signs } from '../../format.js';
import { messageFit } from '../../messages/fit.js';
import { matcher } from '../../messages/matcher.js';
import { noticeOf, ROUTINE } from '../../messages/notices.js';
import type { Match } from '../../messages/pattern.js';
import { looksLikeTrouble, UnexplainedLines } from '../../messages/trouble.js';
import { frontendDomain, isBeforeStoredValue } from '../../messages/wrappers.js';
import { emitExcerptGap, type LinePosition } from '../../pending-observation.js';
import { splitKernelPrefix } from './prefix.js';

/** The programs that run inside a domain. Only their messages count in a guest's own text. */
export const GUEST_SPEAKERS: readonly Speaker[] = ['linux', 'freebsd', 'hvmloader'];

const SUPPRESSED = /^gnttab_\w+: (\d+) callbacks suppressed$/;
const DRIVERS = String.raw`(?:xen(?:bus|net|fs|vif)?|gnt(?:tab|dev|alloc)|(?:blk|net|pci)(?:front|back)|privcmd)(?:[_:-][\w:/-]*)?`;
/** The tag or the device of one of Xen's drivers, or a warning that names its source file. */
const XEN_DRIVER = new RegExp(
  String.raw`^(?:${DRIVERS}:\s|(?:vbd|vif|${DRIVERS}) [a-z\d]+-\d|(?:WARNING:|kernel BUG) .{0,200}/xen[/-][\w./-]{1,100}\.[ch]:\d)`,
  'i',
);
const MULTICALL_HEADING = 'linux.multicall-failed';

export const KERNEL_SIGNS: Signs = {
  // The kernel's banner shows a reboot.
  phrases: ['suppressed callbacks', 'version Linux'],
  isTrouble: (text, message) => [text, message].some((line) => XEN_DRIVER.test(splitKernelPrefix(line).message)),
};

function kernelMatch(message: string): Match | null {
  const match = matcher()
    .matches(message)
    .find(({ pattern }) => GUEST_SPEAKERS.includes(pattern.speaker));
  return match === undefined || isBeforeStoredValue(message.slice(0, match.start)) ? null : match;
}

export function kernelFit(message: string, marked: boolean): 'whole' | 'start' | null {
  return SUPPRESSED.test(message) ? 'whole' : messageFit(message, kernelMatch(message), GUEST_SPEAKERS, marked);
}

export class KernelNotices {
  /** "N multicall(s) failed", which the first failed call after it fills in, so that one failure counts once. */
  private heading: { readonly evidence: Evidence; readonly event: EventOf<'notice'> } | null = null;
  private readonly unexplained: UnexplainedLines;

  constructor(private readonly context: ReaderContext) {
    this.unexplained = new UnexplainedLines(context);
  }

  /** Null if the message is neither in the catalogue nor from one of Xen's drivers. */
  read(text: string, cut: boolean, caller: DomId | null, { place, stamp }: LinePosition): LineOutcome | null {
    const suppressed = SUPPRESSED.exec(text)?.[1];
    if (suppressed !== undefined) {
      emitExcerptGap(
        this.context,
        place,
        stamp,
        `Linux's rate limit dropped ${suppressed} grant-table messages`,
        'rate-limit',
      );
      return 'understood';
    }
    const match = kernelMatch(text);
    if (match === null && !XEN_DRIVER.test(text)) return null;
    const line = { text, place, cut, caller, about: frontendDomain(text) };
    if (match === null)
      return looksLikeTrouble(text) ? this.unexplained.add('linux', line, stamp) : { skipped: 'not relevant' };
    const event = noticeOf(match, line);
    if (typeof event === 'string') return event === 'routine' ? ROUTINE : { skipped: event };
    this.emit({ event, settled: event.message !== MULTICALL_HEADING, stamp });
    return 'understood';
  }

  finish(): void {
    if (this.heading !== null) this.heading.evidence.settled = true;
    this.heading = null;
  }

  private emit(evidence: Evidence & { readonly event: EventOf<'notice'> }): void {
    const { heading } = this;
    const { event, settled } = evidence;
    this.finish();
    const isFailedCall = settled && event.message?.startsWith('linux.multicall-') === true;
    if (isFailedCall && heading?.event.domain === event.domain) {
      heading.evidence.event = { ...event, place: heading.event.place, text: `${heading.event.text}; ${event.text}` };
      return;
    }
    if (!settled) this.heading = { evidence, event };
    this.context.emit(evidence);
  }
}
