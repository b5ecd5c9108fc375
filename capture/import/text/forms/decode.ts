/** Decodes the forms in which a line of the file is not a line of the log. */
import type { Line } from '../../input/text.js';
import { Frames } from './frames.js';
import { JournalEntries } from './journal.js';
import { MimeBodies } from './mime.js';

interface Decoder {
  /** No form has begun, so no line is held back. */
  readonly isIdle: boolean;
  /** Adds to `out` the lines that `line` completes. A line of another form is added as it is. */
  add(line: Line, out: Line[]): void;
  /** Adds the lines that are still held back. */
  end(out: Line[]): void;
}

export class Decoders {
  private readonly all: readonly Decoder[] = [new MimeBodies(), new Frames(), new JournalEntries()];

  get isIdle(): boolean {
    return this.all.every(({ isIdle }) => isIdle);
  }

  /** The lines that `line` completes. With null, the text ends. */
  decode(line: Line | null): readonly Line[] {
    let lines = line === null ? [] : [line];
    for (const decoder of this.all) {
      const out: Line[] = [];
      for (const each of lines) decoder.add(each, out);
      if (line === null) decoder.end(out);
      lines = out;
    }
    return lines;
  }
}
