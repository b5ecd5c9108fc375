/** Decodes the forms in which a line of the file is not a line of the log. */
import type { Line } from '../../input/text.js';
import { Frames } from './frames.js';
import { JournalEntries } from './journal.js';
import { MimeBodies } from './mime.js';

interface Decoder {
  /** Adds to `out` the lines that `line` completes. A line of another form is added as it is. */
  add(line: Line, out: Line[]): void;
  /** Adds the lines that are still held back. */
  end(out: Line[]): void;
}

function* through(decoder: Decoder, lines: Iterable<Line>): Generator<Line> {
  let out: Line[] = [];
  for (const line of lines) {
    decoder.add(line, out);
    if (out.length < 64) continue;
    yield* out;
    out = [];
  }
  decoder.end(out);
  yield* out;
}

export const decodedLines = (lines: Iterable<Line>): Iterable<Line> =>
  through(new JournalEntries(), through(new Frames(), through(new MimeBodies(), lines)));
