/** Turns kernel messages into notices. They come from a kernel's own log, or through Xen's console. */
import type { DomId } from '../../../../../domain/ids.js';
import type { EventOf } from '../../../../../events/schema/event.js';
import type { Evidence } from '../../../../evidence.js';
import type { ReaderContext } from '../../format.js';
import { fitOf, lookUp } from '../../phrase.js';
import { emitExcerptGap, type LinePosition } from '../../pending-observation.js';
import { LINUX_MESSAGES, withoutTags } from './messages.js';

const PHRASES = LINUX_MESSAGES.map(([phrase]) => phrase);
const SUPPRESSED = /^gnttab_\w+: (\d+) callbacks suppressed$/;

export function kernelFit(message: string, anyText: boolean): 'whole' | 'start' | null {
  return SUPPRESSED.test(message) ? 'whole' : fitOf(PHRASES, withoutTags(message), anyText);
}

export class KernelNotices {
  /** "N multicall(s) failed", which the first failed call after it fills in, so that one failure counts once. */
  private heading: { readonly evidence: Evidence; readonly event: EventOf<'notice'> } | null = null;

  constructor(private readonly context: ReaderContext) {}

  /** False if the message is not about Xen's memory or devices. */
  read(message: string, cut: boolean, domain: DomId | null, { place, stamp }: LinePosition): boolean {
    const suppressed = SUPPRESSED.exec(message)?.[1];
    if (suppressed !== undefined) {
      emitExcerptGap(this.context, place, stamp, `Linux's rate limit dropped ${suppressed} grant-table messages`);
      return true;
    }
    const found = lookUp(LINUX_MESSAGES, withoutTags(message), cut);
    if (found === null) return false;
    const [meaning, fields] = found;
    const notice = meaning(fields, domain);
    const isCall = fields.text('op') !== null;
    if (isCall && this.heading?.event.domain === domain) {
      const { evidence, event } = this.heading;
      evidence.event = { ...event, text: `${event.text}; ${message}`, notice };
      this.finish();
      return true;
    }
    this.finish();
    const said = { domain, vcpu: null, speaker: 'linux', text: message, notice, message: null, values: [] } as const;
    const event = { kind: 'notice', time: null, source: null, place, ...said } as const;
    const evidence = { event, settled: notice.type !== 'multicall-failed' || isCall, stamp };
    if (!evidence.settled) this.heading = { evidence, event };
    this.context.emit(evidence);
    return true;
  }

  finish(): void {
    if (this.heading !== null) this.heading.evidence.settled = true;
    this.heading = null;
  }
}
