/** Undoes what terminals, mail and trackers do to every line: colour codes, quoted-printable, quoting and markup. */
import type { Line } from '../input/text.js';
import { Decoders } from './forms/decode.js';
import { Markup } from './forms/markup.js';
import { Quoting, QUOTING } from './forms/quoting.js';

/** A longer paragraph goes on in the next batch. */
const BATCH_LINES = 512;
const BATCH_CHARACTERS = 1 << 18;
/** No format has a longer line. Cutting here bounds the work of every pattern. */
const MAX_LINE_CHARACTERS = 1 << 15;
/** A saved page may have all its text in one line. */
const MAX_HTML_CHARACTERS = 1 << 23;
const MAX_ENCODED_COLUMNS = 78;
/** A line of only these characters has no colour code, no encoding and no markup. */
const ORDINARY = String.raw`[ -"$%'-;>-Z\]_a-z|}~]*$`;

/* eslint-disable no-control-regex -- these patterns are about control characters */
const HAS_CONTROL = /[\0-\x08\x0b-\x1f\x7f\xa0\u200b]/;
const ESCAPES = /\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|[()][0-9A-Z]|[=>78cM])/g;
const CONTROLS = /[\0-\x08\x0b-\x1f\x7f\u200b]/g;
/* eslint-enable no-control-regex */
/** Colour codes as syslog, `cat -v` and browsers spell them. */
const SPELT_COLOURS = /(?:#033|\^\[|\u241b)\[[0-9;]*[mK]/g;
const ENCODED = /=3D|=20$|=C2=A0/;
const SOFT_BREAK = /^.{60,}=$/;
const NOT_ENCODED = /=(?![0-9A-F]{2}|$)/;

export interface Batch {
  readonly lines: readonly Line[];
  readonly endsParagraph: boolean;
  /** Quoting or markup was removed from this batch or an earlier one. */
  readonly hadMarkup: boolean;
  /** Each line is already known to match the `plainLine` of a format. */
  readonly arePlain?: boolean;
}

export function plain(text: string, maxCharacters = MAX_LINE_CHARACTERS): string {
  const short = text.slice(0, maxCharacters).replace(SPELT_COLOURS, '');
  return HAS_CONTROL.test(short) ? short.replace(ESCAPES, '').replace(CONTROLS, '').replaceAll('\xa0', ' ') : short;
}

function isQuotedPrintable(lines: readonly Line[]): boolean {
  const isPossible = lines.every(({ text }) => text.length <= MAX_ENCODED_COLUMNS && !NOT_ENCODED.test(text));
  // A wrapped `path = "value"` may look like a soft break.
  const breaksSoftly = (text: string, next = ''): boolean =>
    SOFT_BREAK.test(text) && !next.replace(QUOTING, '').startsWith('"');
  return (
    isPossible && lines.some(({ text }, index) => ENCODED.test(text) || breaksSoftly(text, lines[index + 1]?.text))
  );
}

const decodeBytes = (run: string): string => Buffer.from(run.replaceAll('=', ''), 'hex').toString();

function decoded(lines: readonly Line[]): Line[] {
  const joined: Line[] = [];
  for (const line of lines) {
    const last = joined.at(-1);
    if (last?.text.endsWith('=') !== true) joined.push(line);
    else joined[joined.length - 1] = { ...line, number: last.number, text: last.text.slice(0, -1) + line.text };
  }
  return joined.map((line) => ({
    ...line,
    text: plain(line.text.replace(/=$/, '').replace(/(?:=[0-9A-F]{2})+/g, decodeBytes)),
  }));
}

class Cleaner {
  private readonly quoting = new Quoting();
  private readonly innerQuoting = new Quoting();
  private readonly markup = new Markup();
  private hadMarkup = false;

  *batches(raw: readonly Line[], endsParagraph: boolean, arePlain: boolean): Generator<Batch> {
    if (arePlain && !endsParagraph && !this.markup.isInHtml) {
      this.markup.begin([]);
      this.quoting.strip(raw.at(-1)?.text ?? '');
      return yield { lines: raw, endsParagraph, hadMarkup: this.hadMarkup, arePlain };
    }
    const paragraph = isQuotedPrintable(raw) ? decoded(raw) : raw;
    this.quoting.begin(paragraph);
    this.markup.begin(paragraph);
    let lines: Line[] = [];
    for (const marked of paragraph) {
      for (const line of this.cleaned(marked)) {
        const isBlank = line.text.trim() === '';
        if (!isBlank) lines.push(line);
        if (!isBlank && lines.length < 2 * BATCH_LINES) continue;
        yield { lines, endsParagraph: isBlank, hadMarkup: this.hadMarkup };
        lines = [];
      }
    }
    if (endsParagraph) this.markup.endParagraph();
    yield { lines, endsParagraph, hadMarkup: this.hadMarkup };
  }

  /** Markup may be quoted, and an archive of a mailing list has quoting inside its markup. */
  private cleaned(line: Line): Line[] {
    const text = this.markup.isInHtml ? line.text : this.quoting.strip(line.text);
    const unquoted = text === line.text ? line : { ...line, text };
    const parts = this.markup.read(unquoted);
    this.hadMarkup ||= unquoted !== line || parts !== null;
    if (parts === null) return [text.length > MAX_LINE_CHARACTERS ? { ...line, text: plain(text) } : unquoted];
    return parts.map((part) => ({ ...part, text: this.innerQuoting.strip(plain(part.text)) }));
  }
}

/** Collects lines into batches. */
class Batcher {
  readonly done: Batch[] = [];
  private readonly cleaner = new Cleaner();
  private lines: Line[] = [];
  private characters = 0;
  private plainLines = 0;
  private wasBlank = false;

  add(line: Line): void {
    const isLongHtml = line.text.length > MAX_LINE_CHARACTERS && /<(?:br|\/[a-z])/i.test(line.text);
    const text = plain(line.text, isLongHtml ? MAX_HTML_CHARACTERS : MAX_LINE_CHARACTERS);
    if (text !== '')
      this.push(text === line.text ? line : { ...line, text }, text.endsWith('=') ? 2 * BATCH_LINES : BATCH_LINES);
    else if (!this.wasBlank) this.close(true);
    this.wasBlank = text === '';
  }

  addPlain(line: Line): void {
    this.wasBlank = false;
    this.plainLines++;
    this.push(line, BATCH_LINES);
  }

  close(endsParagraph: boolean): void {
    for (const batch of this.cleaner.batches(this.lines, endsParagraph, this.plainLines === this.lines.length))
      this.done.push(batch);
    [this.lines, this.characters, this.plainLines] = [[], 0, 0];
  }

  private push(line: Line, maxLines: number): void {
    this.characters += line.text.length;
    if (this.lines.push(line) >= maxLines || this.characters > BATCH_CHARACTERS) this.close(false);
  }
}

/** The lines that are not blank. A line that matches one of `plainLines`, and has nothing to undo, takes one test. */
export function* paragraphsOf(lines: Iterable<Line>, plainLines: readonly RegExp[]): Generator<Batch> {
  const isPlain = new RegExp(`(?:${plainLines.map(({ source }) => source).join('|') || '(?!)'})${ORDINARY}`);
  const [decoders, batcher] = [new Decoders(), new Batcher()];
  let isIdle = true;
  for (const line of lines) {
    if (isIdle && line.text.length <= MAX_LINE_CHARACTERS && isPlain.test(line.text)) batcher.addPlain(line);
    else {
      for (const decodedLine of decoders.decode(line)) batcher.add(decodedLine);
      isIdle = decoders.isIdle;
    }
    if (batcher.done.length > 0) yield* batcher.done.splice(0);
  }
  for (const line of decoders.decode(null)) batcher.add(line);
  batcher.close(true);
  yield* batcher.done;
}
