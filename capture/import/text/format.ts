/** A text format. To add one, write its file under formats/ and list it in formats/index.ts. */
import type { DomId } from '../../../domain/ids.js';
import type { Evidence, Stamp } from '../../evidence.js';

/** One record of a text, as its program printed it: unquoted, unwrapped, and free of colour and of any outer prefix. */
export interface TextLine {
  /** Where it begins in the file. */
  readonly number: number;
  /** Its own indentation is kept. */
  readonly text: string;
  /** From an outer prefix, as syslog, journalctl or a serial logger adds. */
  readonly stamp: Stamp | null;
  /** The program that a syslog prefix names, such as `kernel` or `oxenstored`. */
  readonly program: string | null;
  /** The command after the latest shell prompt, such as `xenstore-ls -p /local`. Each prompt makes a new object. */
  readonly command: { readonly text: string } | null;
  /** It is the last line and has no newline, so it may be cut short. */
  readonly unterminated: boolean;
}

export interface ReaderContext {
  /** The domain whose kernel wrote this source, if the user said so. */
  readonly domain: DomId | null;
  emit(evidence: Evidence): void;
  /** Tells that two stamps on different clocks are of one moment. */
  relate(a: Stamp, b: Stamp): void;
  /** Tells the rate of the host's time-stamp counter, which gives a xentrace its times. */
  cpuKhz(khz: number): void;
}

/** A line that is of the format either tells something, or is skipped for a short, fixed reason that `info` shows. */
export type Reading = 'understood' | { readonly skipped: string };

export interface LineReader {
  /** Null if the line is not of this format. Every line is offered to the readers in turn, until one takes it. */
  read(line: TextLine): Reading | null;
  /** Emits and settles all that is open. With `cut`, the text broke off or marks an omission here, and may go on. */
  finish(cut: boolean): void;
}

export interface TextFormat {
  readonly name: string;
  /** What it looks like, for someone whose input matched no format. */
  readonly expected: string;
  /**
   * Whether `text` is a `whole` line of this format, only the `start` of one, or neither. It has no side effect, and
   * is how wrapped lines are put together again. A line that ends in free text counts as whole.
   */
  fit(text: string): 'whole' | 'start' | null;
  open(context: ReaderContext): LineReader;
}
