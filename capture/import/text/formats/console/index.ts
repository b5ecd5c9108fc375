/** Xen's console, as `xl dmesg`, xenconsoled or a serial line gives it. */
import type { LineOutcome } from '../../../../evidence.js';
import type { ReaderContext, LineReader, TextFormat, TextLine } from '../../format.js';
import { looksLikeTrouble } from '../../messages/trouble.js';
import { fitOf } from '../../phrase.js';
import { emitExcerptGap, PendingObservation, type LinePosition } from '../../pending-observation.js';
import { mayQuoteXen, relaysXen } from '../../relays.js';
import { KernelNotices, kernelFit } from '../linux/notices.js';
import { splitKernelPrefix } from '../linux/prefix.js';
import { CRASH_SIGNS, crashFit, CrashReports } from './crashes.js';
import { DOMAIN_LINES } from './domain-dump.js';
import { Dumps } from './dumps.js';
import { GRANT_LINES, ROW_START } from './grant-dump.js';
import { HEAP_PHRASES } from './heap-dump.js';
import { beginsXenMessage, xenMessageFit, XenMessages } from './messages.js';
import { splitPrefix, type ConsoleLine } from './prefix.js';

const PHRASES = [...GRANT_LINES, ...DOMAIN_LINES].map(([phrase]) => phrase);
const SPEED = /^Detected (\d{1,6}\.\d{3}) MHz processor/;
const COMMAND_LINE = /^Command line:\s*(.*)$/;
const SUPPRESSED = /^printk: (\d+) messages suppressed/;

class ConsoleReader implements LineReader {
  private readonly crashes: CrashReports;
  private readonly dumps: Dumps;
  private readonly guests: KernelNotices;
  private readonly messages: XenMessages;

  constructor(private readonly context: ReaderContext) {
    this.crashes = new CrashReports(context);
    this.dumps = new Dumps(context);
    this.guests = new KernelNotices(context);
    this.messages = new XenMessages(context, () => {
      this.dumps.close();
    });
  }

  read(line: TextLine): LineOutcome | null {
    if (line.program !== null && !mayQuoteXen(line.program)) return null;
    const printed = splitPrefix(line.text);
    const at = { place: line.number, stamp: printed.stamp ?? line.stamp };
    if (printed.guest !== null) {
      // A guest can print anything, so its lines are read only as messages of its own kernel or firmware.
      const { message } = splitKernelPrefix(printed.message);
      return this.guests.read(message, line.unterminated, printed.guest, at) ?? { skipped: "a guest's own output" };
    }
    if (!printed.marked && line.program !== null && !relaysXen(line.program)) return null;
    const cut = line.unterminated;
    const reading =
      this.crashes.read(printed, at) ??
      this.dumps.read(printed.message, cut, at) ??
      this.readMessage(printed, cut, at) ??
      (printed.marked ? this.readHost(printed, cut, at) : this.readUnmarked(printed, at));
    if (reading === 'understood' && printed.stamp !== null && line.stamp !== null) {
      this.context.relate(printed.stamp, line.stamp);
    }
    return reading;
  }

  finish(): void {
    this.dumps.close();
    this.guests.finish();
  }

  private readMessage(printed: ConsoleLine, cut: boolean, at: LinePosition): LineOutcome | null {
    const outcome = this.messages.read(printed, cut, at, this.crashes.release);
    return outcome === 'cut short' ? this.cutShort(at) : outcome;
  }

  /** Only Xen begins a line with a vCPU, like "d0v1". */
  private readUnmarked(printed: ConsoleLine, at: LinePosition): LineOutcome | null {
    return printed.caller === '' ? null : this.messages.readUnknown(printed, at);
  }

  /** Linux prints the same words, so they count only after "(XEN)". */
  private readHost(printed: ConsoleLine, cut: boolean, at: LinePosition): LineOutcome {
    const { message } = printed;
    const mhz = SPEED.exec(message)?.[1];
    const commandLine = COMMAND_LINE.exec(message)?.[1];
    const suppressed = SUPPRESSED.exec(message)?.[1];
    if (mhz !== undefined) this.context.cpuKhz(Math.round(Number(mhz) * 1000));
    else if (suppressed !== undefined) {
      emitExcerptGap(
        this.context,
        at.place,
        at.stamp,
        `Xen's rate limit dropped ${suppressed} console messages`,
        'rate-limit',
      );
    } else if (cut && (fitOf(PHRASES, message) === 'start' || beginsXenMessage(message))) return this.cutShort(at);
    else if (commandLine === undefined) return this.messages.readUnknown(printed, at);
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
    const printed = splitPrefix(text);
    const { marked, guest, message } = printed;
    if (guest !== null) return kernelFit(splitKernelPrefix(message).message, true);
    if (marked && message === '') return 'start';
    const ofCrash = crashFit(marked, message);
    if (ofCrash !== null) return ofCrash;
    const ofDump = fitOf(PHRASES, message);
    if (ofDump === 'whole') return ofDump;
    const ofMessage = xenMessageFit(printed);
    // A marked line is whole by default, unless it begins like a line of a dump.
    return ofMessage === 'whole' && marked ? fitOf(PHRASES, message, true) : (ofMessage ?? ofDump);
  },
  signs: {
    needsConsole: true,
    blockLines: [...[...PHRASES, ...HEAP_PHRASES].map(({ whole }) => whole), ROW_START, ...CRASH_SIGNS],
    singleLines: [SPEED, COMMAND_LINE, SUPPRESSED],
    isTrouble: (_, message) => looksLikeTrouble(message),
  },
  open: (context) => new ConsoleReader(context),
};
