/** A Linux kernel's log, from dom0 or a guest: dmesg, syslog, journalctl or a console log. */
import type { LineReader, ReaderContext, TextFormat } from '../../format.js';
import { printingGuest, unescapedLines } from '../../messages/wrappers.js';
import { KERNEL_SIGNS, KernelNotices, kernelFit } from './notices.js';
import { splitKernelPrefix } from './prefix.js';

function open(context: ReaderContext): LineReader {
  const notices = new KernelNotices(context);
  return {
    read(line) {
      const { marked, stamp, message } = splitKernelPrefix(line.text);
      const at = {
        place: line.number,
        stamp: line.stamp && stamp ? { ...line.stamp, uptimeNs: stamp.ns } : (line.stamp ?? stamp),
      };
      // A guest's own log cannot speak for another guest.
      const domain = context.domain ?? (marked ? null : printingGuest(message));
      const outcomes = unescapedLines(message).map((text) => notices.read(text, line.unterminated, domain, at));
      const unknown = marked || line.program === 'kernel' ? { skipped: 'not relevant' } : null;
      return outcomes.find((outcome) => outcome !== null) ?? unknown;
    },
    finish: () => {
      notices.finish();
    },
  };
}

export const linuxLog: TextFormat = {
  name: 'linux',
  expected: 'a Linux kernel log, from dmesg, syslog or journalctl: lines like "[   12.345678] xen:grant_table: …"',
  fit(text) {
    const { marked, message } = splitKernelPrefix(text);
    return kernelFit(message, marked);
  },
  signs: KERNEL_SIGNS,
  open,
};
