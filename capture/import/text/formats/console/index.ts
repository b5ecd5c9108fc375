/** Xen's console, as `xl dmesg`, xenconsoled or a serial line gives it. */
import type { LineOutcome } from '../../../../evidence.js';
import type { ReaderContext, LineReader, TextFormat, TextLine } from '../../format.js';
import { fitOf, lookUp } from '../../phrase.js';
import { emitExcerptGap, PendingObservation, type LinePosition } from '../../pending-observation.js';
import { KernelNotices, kernelFit } from '../linux/notices.js';
import { splitKernelPrefix } from '../linux/prefix.js';
import { DOMAIN_LINES } from './domain-dump.js';
import { Dumps } from './dumps.js';
import { GRANT_LINES } from './grant-dump.js';
import { XEN_MESSAGES } from './messages.js';
import { splitPrefix, type ConsoleLine } from './prefix.js';
import type { XenVersion } from './type-words.js';

const PHRASES = [...GRANT_LINES, ...DOMAIN_LINES, ...XEN_MESSAGES].map(([phrase]) => phrase);

/** In the boot banner, and above the registers of a crash. */
const VERSION = /^(?:Xen version |-+\[ Xen-)(\d+)\.(\d+)\D/;

/** The excess is at most one extent, so a maximum with as many digits as the total has not been cut short. */
const WHOLE_MAXIMUM = /^Over-allocation .* (\d+) > (\d+)$/;

function mayBeCut(line: TextLine, message: string): boolean {
  if (!line.unterminated) return false;
  const [, total, maximum] = WHOLE_MAXIMUM.exec(message) ?? [];
  return total === undefined || total.length !== maximum?.length;
}

class ConsoleReader implements LineReader {
  private readonly dumps: Dumps;
  private readonly guests: KernelNotices;
  private version: XenVersion | null = null;

  constructor(private readonly context: ReaderContext) {
    this.dumps = new Dumps(context);
    this.guests = new KernelNotices(context);
  }

  read(line: TextLine): LineOutcome | null {
    const printed = splitPrefix(line.text);
    const at = { place: line.number, stamp: printed.stamp ?? line.stamp };
    if (printed.guest !== null) {
      // A guest can print anything, so its lines are read only as messages of its own kernel.
      const { message } = splitKernelPrefix(printed.message);
      const isKernel = this.guests.read(message, line.unterminated, printed.guest, at);
      return isKernel ? 'understood' : { skipped: "a guest's own output" };
    }
    if (!printed.marked && line.program?.includes('console') === false) return null;
    const cut = mayBeCut(line, printed.message);
    const reading =
      this.dumps.read(printed.message, cut, at) ??
      this.readMessage(printed, cut, at) ??
      (printed.marked ? this.readHost(printed.message, cut, at) : null);
    if (reading === 'understood' && printed.stamp !== null && line.stamp !== null) {
      this.context.relate(printed.stamp, line.stamp);
    }
    return reading;
  }

  finish(): void {
    this.dumps.close();
    this.guests.finish();
  }

  private readMessage({ message, domain, vcpu }: ConsoleLine, cut: boolean, at: LinePosition): LineOutcome | null {
    const [, major, minor] = VERSION.exec(message) ?? [];
    if (major !== undefined) this.version = [Number(major), Number(minor)];
    const found = lookUp(XEN_MESSAGES, message, cut);
    if (found === null) return null;
    const [meaning, fields] = found;
    const caller = domain ?? fields.domain('caller');
    const notice = meaning(fields, { caller, version: this.version });
    if (notice === null) return this.cutShort(at);
    if (notice.type === 'xen-booted') this.dumps.close();
    const said = { domain: caller, vcpu, speaker: 'xen', text: message, notice, message: null, values: [] } as const;
    const event = { kind: 'notice', time: null, source: null, place: at.place, ...said } as const;
    this.context.emit({ event, settled: true, stamp: at.stamp });
    return 'understood';
  }

  /** Linux prints the same words, so they count only after "(XEN)". */
  private readHost(message: string, cut: boolean, at: LinePosition): LineOutcome {
    const mhz = /^Detected (\d{1,6}\.\d{3}) MHz processor/.exec(message)?.[1];
    const commandLine = /^Command line:\s*(.*)$/.exec(message)?.[1];
    const suppressed = /^printk: (\d+) messages suppressed/.exec(message)?.[1];
    if (mhz !== undefined) this.context.cpuKhz(Math.round(Number(mhz) * 1000));
    else if (suppressed !== undefined) {
      emitExcerptGap(this.context, at.place, at.stamp, `Xen's rate limit dropped ${suppressed} console messages`);
    } else if (cut && fitOf(PHRASES, message) === 'start') return this.cutShort(at);
    else if (commandLine === undefined) return { skipped: 'not relevant' };
    else if (cut) return this.cutShort(at);
    else {
      const host = { totalMib: null, freeMib: null, version: null, commandLine };
      new PendingObservation(this.context, 'boot-messages', at.place, at.stamp).settle({ host });
    }
    return 'understood';
  }

  private cutShort({ place, stamp }: LinePosition): LineOutcome {
    emitExcerptGap(this.context, place, stamp, 'a console message is cut short');
    return { skipped: 'cut short' };
  }
}

export const xenConsole: TextFormat = {
  name: 'xen-console',
  expected: 'the Xen console or its debug keys q and g, from `xl dmesg`: lines that begin with "(XEN)"',
  fit(text) {
    const { marked, guest, message } = splitPrefix(text);
    if (guest !== null) return kernelFit(splitKernelPrefix(message).message, true);
    if (marked && message === '') return 'start';
    return fitOf(PHRASES, message, marked);
  },
  open: (context) => new ConsoleReader(context),
};
