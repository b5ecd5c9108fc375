const KEPT_BYTES = 256 * 1024;
const SHOWN_LINES = 20;

/** Lines in which Xen, Linux or dom0's init says why it stops. */
const CAUSE =
  /^(xenledger|run): |Panic on CPU|Xen BUG at|Assertion .* failed|FATAL (TRAP|PAGE FAULT)|Kernel panic|kernel BUG at|\] BUG: |Oops: |Hardware Dom\d+ |Domain 0 .*crashed|d0v\d+ Unhandled/;

/** Registers, raw stack words and code, Linux's call frames, lines of asterisks and empty lines. */
const NOISE =
  /^(\(XEN\)|\[[\s\d.]+\])?\s*(\**$|([0-9a-f]{16}\s*)+$|(?!RIP)\w{2,5}: +[0-9a-f]{4,16}\b|Code: |(<?[0-9a-f]{2}>? ?){16}|Xen (stack trace|code around) |<\/?\w+>$|(\? )?[\w.]+\+0x[0-9a-f]+\/0x)/;

/** The end of a console's output, for telling the user what went wrong. */
export class ConsoleTail {
  private text = '';

  add(chunk: Buffer): void {
    this.text = (this.text + chunk.toString('latin1')).slice(-KEPT_BYTES);
  }

  /** All lines that are kept, as printable text. */
  lines(): string[] {
    return this.text.split('\n').map((line) => line.trimEnd().replace(/[^\t -~]/g, '?'));
  }

  /** The last useful lines. Lines that give a cause are kept even if many others follow them. */
  lastLines(): string[] {
    const lines = this.lines().filter((line) => !NOISE.test(line));
    const earlierCauses = lines.slice(0, -SHOWN_LINES).filter((line) => CAUSE.test(line));
    return [...earlierCauses.slice(-SHOWN_LINES), ...lines.slice(-SHOWN_LINES)];
  }
}
