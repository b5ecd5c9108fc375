/** A text format. To add one, write its file under formats/ and list it in formats/index.ts. */
import type { DomId } from '../../../domain/ids.js';
import type { Evidence, LineOutcome, Stamp } from '../../evidence.js';

/** One record of a text, as its program printed it. Quoting, wrapping, colour codes and outer prefixes are removed. */
export interface TextLine {
  /** Where it begins in the file. */
  readonly number: number;
  /** Its own indentation is kept. */
  readonly text: string;
  /** From an outer prefix, as syslog, journalctl or a serial logger adds. */
  readonly stamp: Stamp | null;
  /** The program that a syslog prefix names, such as `kernel` or `oxenstored`. */
  readonly program: string | null;
  /** The host that a syslog prefix names, as it is spelt there. */
  readonly host: string | null;
  /** The command after the latest shell prompt, such as `xenstore-ls -p /local`. Each prompt makes a new object. */
  readonly command: { readonly text: string } | null;
  /** It is the last line and has no newline, so it may be cut short. */
  readonly unterminated: boolean;
}

export interface ReaderContext {
  /** The domain whose kernel wrote this source, if the user said so. */
  readonly domain: DomId | null;
  emit(evidence: Evidence): void;
  /** Reports that two stamps on different clocks were taken at the same moment. */
  relate(a: Stamp, b: Stamp): void;
  /** Reports the rate of the host's time-stamp counter, which gives a xentrace its times. */
  cpuKhz(khz: number): void;
}

export interface LineReader {
  /** Null if the line is not of this format. Every line is offered to the readers in turn, until one takes it. */
  read(line: TextLine): LineOutcome | null;
  /** Emits and settles all pending evidence. `cut` means that text is missing here, and more lines may follow. */
  finish(cut: boolean): void;
}

/**
 * How the filter knows the lines of a format in a large text. It may leave out a line that has a prefix and no sign of any
 * format. Each pattern of lines begins with `^`, and is tried on the trimmed text after all prefixes.
 */
export interface Signs {
  /** The lines that begin or continue a block, such as a dump. The lines around them are read too. */
  readonly blockLines?: readonly RegExp[];
  /** A row of a block that begins with any text. It is searched for only in the lines that have "--". */
  readonly dashedRow?: RegExp;
  /** The lines that mean the same whatever comes between them. */
  readonly singleLines?: readonly RegExp[];
  /** The same, for a line that has all the words of one of these. The messages of the catalogue need no sign. */
  readonly phrases?: readonly string[];
  /**
   * Whether a line with a word of trouble may be quoted. `text` follows the outer prefix, and `message` follows the
   * console's prefix too.
   */
  readonly isTrouble?: (text: string, message: string, program: string | null) => boolean;
  /** The signs do not count in the unmarked lines of a program other than a console daemon. */
  readonly needsConsole?: boolean;
}

export interface TextFormat {
  readonly name: string;
  /** A description of the format, for the error about an input that matches no format. */
  readonly expected: string;
  /**
   * Whether `text` is a `whole` line of this format, only the `start` of one, or neither. It has no side effect, and
   * is how wrapped lines are put together again. A line that ends in free text counts as whole.
   */
  fit(text: string): 'whole' | 'start' | null;
  /** A line that matches this is a whole record with no outer prefix, so a long run of them needs no unwrapping. */
  readonly plainLine?: RegExp;
  readonly signs: Signs;
  open(context: ReaderContext): LineReader;
}
