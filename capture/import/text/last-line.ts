/** Decides whether a last line without a newline is whole. Most pastes end like that, and so does a log that is cut off. */
import { shapeOf } from './messages/trouble.js';
import type { Piece } from './pieces.js';
import type { Shapes } from './shapes.js';

/** A longer text is a log, even if it has a prompt, as the log of a serial line does. */
const MAX_PASTE_LINES = 1000;
/** A greeting or a sentence, such as "We see this:". */
const SENTENCE = /^\p{Lu}[\p{L}'’]*(?:,? [\p{L}\d'’.-]+)*[,.:?!]$/u;

const lastWord = (text: string): string => /\w*$/.exec(text.slice(-40))?.[0] ?? '';

export class LastLine {
  private isPaste = false;
  private earlier: string[] = [];

  constructor(private readonly shapes: Shapes) {}

  /** Takes the records of a text in order. `hadMarkup` means that quoting or markup was removed near this one. */
  checked(record: Piece, hadMarkup: boolean): Piece {
    const { role, text, number, unterminated } = record;
    if (number > MAX_PASTE_LINES) return record;
    if (unterminated) return this.isWhole(text, hadMarkup) ? { ...record, unterminated: false } : record;
    this.isPaste ||= hadMarkup || role === 'prompt' || (role === 'loose' && SENTENCE.test(text.trim()));
    if (this.earlier.length < MAX_PASTE_LINES && text.length < 400) this.earlier.push(text);
    return record;
  }

  /** A person copies whole lines. Without a sign of a person, earlier lines show how long the last number should be. */
  private isWhole(text: string, hadMarkup: boolean): boolean {
    if (this.shapes.fit(text) !== 'whole') return false;
    if (this.isPaste || hadMarkup) return true;
    const [shape, word] = [shapeOf(text), lastWord(text)];
    const words = this.earlier.filter((other) => shapeOf(other) === shape).map(lastWord);
    return (
      /\d/.test(word) && words.every(({ length }) => length === word.length) && (words.length > 1 || words[0] === word)
    );
  }
}
