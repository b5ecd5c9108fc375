/** Undoes what terminals and mail do to every line: colour codes, quoted-printable and quoting. */
import type { Line } from '../input/text.js';

/** A longer paragraph goes on in the next batch. */
const BATCH_LINES = 512;
const BATCH_CHARACTERS = 1 << 18;
/** No format has a longer line. Cutting here bounds the work of every pattern. */
const MAX_LINE_CHARACTERS = 1 << 15;
const MAX_ENCODED_COLUMNS = 78;

/* eslint-disable no-control-regex -- these patterns are about control characters */
const HAS_CONTROL = /[\0-\x08\x0b-\x1f\x7f\xa0\u200b]/;
const ESCAPES = /\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|[()][0-9A-Z]|[=>78cM])/g;
const CONTROLS = /[\0-\x08\x0b-\x1f\x7f\u200b]/g;
/* eslint-enable no-control-regex */
/** Colour codes as syslog, `cat -v` and browsers spell them. */
const SPELT_COLOURS = /(?:#033|\^\[|\u241b)\[[0-9;]*[mK]/g;
const QUOTING = /^(?:[ \t]{0,8}>)+ ?/;
const ENCODED = /=3D|=20$|=C2=A0/;
const SOFT_BREAK = /^.{60,}=$/;
const NOT_ENCODED = /=(?![0-9A-F]{2}|$)/;

export interface Batch {
  readonly lines: readonly Line[];
  readonly endsParagraph: boolean;
}

function plain(text: string): string {
  const short = text.slice(0, MAX_LINE_CHARACTERS).replace(SPELT_COLOURS, '');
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

function* unquoted(raw: readonly Line[], endsParagraph: boolean): Generator<Batch> {
  let lines: Line[] = [];
  for (const line of isQuotedPrintable(raw) ? decoded(raw) : raw) {
    const text = line.text.replace(QUOTING, '');
    if (text.trim() !== '') lines.push(text === line.text ? line : { ...line, text });
    else {
      yield { lines, endsParagraph: true };
      lines = [];
    }
  }
  yield { lines, endsParagraph };
}

/** The lines that are not blank. */
export function* paragraphsOf(lines: Iterable<Line>): Generator<Batch> {
  let batch: Line[] = [];
  let characters = 0;
  let wasBlank = false;
  for (const line of lines) {
    const text = plain(line.text);
    if (text === '' && wasBlank) continue;
    wasBlank = text === '';
    if (text !== '') batch.push(text === line.text ? line : { ...line, text });
    characters += text.length;
    const isFull =
      batch.length >= (text.endsWith('=') ? 2 * BATCH_LINES : BATCH_LINES) || characters > BATCH_CHARACTERS;
    if (text === '' || isFull) {
      yield* unquoted(batch, text === '');
      [batch, characters] = [[], 0];
    }
  }
  yield* unquoted(batch, true);
}
