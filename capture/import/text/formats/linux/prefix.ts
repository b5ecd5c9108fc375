/** What Linux and `dmesg` print before a message, apart from dates and levels, which are outer prefixes. */
import type { Stamp } from '../../../../evidence.js';

export interface KernelLine {
  /** The line had such a prefix, so it comes from a kernel whatever its text is. */
  readonly marked: boolean;
  readonly stamp: Stamp | null;
  readonly message: string;
}

const DELTA = String.raw`\s*<\s*-?\d+\.\d+>`;
const FORMS = [
  String.raw`\[\s*(?<seconds>\d{1,9})\.(?<us>\d{6})(?:${DELTA})?\]`,
  // /dev/kmsg
  String.raw`\d{1,3},\d+,(?<total>\d{1,15}),[-c+][^;\s]*;`,
  // dmesg -e, -H, -d -t and -d -T
  String.raw`\[(?:\s*[+-]\d+\.\d{6}|\p{L}{3,4}\s?\d\d?\s\d\d:\d\d|[^\]<]{0,30}${DELTA})\]`,
];
/** The last part names the thread or processor, in a kernel built with CONFIG_PRINTK_CALLER. */
const PREFIX = new RegExp(String.raw`^(?:<\d{1,3}>)?(?:${FORMS.join('|')})\s*(?:\[\s*[TC]\d+\]\s*)?`, 'u');

export function splitKernelPrefix(line: string): KernelLine {
  const text = line.trim();
  const match = PREFIX.exec(text);
  const { seconds, us = '', total } = match?.groups ?? {};
  const micros = seconds === undefined ? total : seconds + us;
  return {
    marked: match !== null,
    stamp: micros === undefined ? null : { clock: 'kernel', ns: BigInt(micros) * 1000n, grainNs: 1000 },
    message: text.slice(match?.[0].length),
  };
}
