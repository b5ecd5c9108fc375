/** Puts wrapped lines together again. */
import { LastLine } from './last-line.js';
import { hasMessageAcross } from './messages/fit.js';
import type { Batch } from './paragraphs.js';
import { CONSOLE_MARK, Pieces, type Piece } from './pieces.js';
import type { Shapes } from './shapes.js';

const MIN_COLUMNS = 40;
const MAX_COLUMNS = 250;
/** The column at which mail is wrapped, minus a few levels of quoting. */
const MAIL_COLUMNS = { min: 60, max: 80 };
const TERMINAL_COLUMNS = [80, 100, 120, 132];
/** The spaces between two words, which wrapping removes. */
const MAX_GAP_COLUMNS = 3;
/** So many whole records in a row show that a text is not wrapped. */
const MIN_PLAIN_LINES = 256;
const MAX_RECORD_CHARACTERS = 1 << 14;
/**
 * Prose has the start of a sentence, a greeting or three plain words, and none of the symbols that are common in logs.
 */
const PROSE =
  /^(?!.*[=_/[\]{}"])\s*(?:(?:\p{Lu}\p{Ll}+|I)(?:[,.!?:']| \p{L}|$)|(?:\p{L}+[,.:]? ){2}\p{L}+(?!.*\d)|-- ?$)/u;

/** How a paragraph was wrapped. Both are null if nothing shows that it was. */
interface Wrapping {
  /** Lines were broken after this column, even inside a word. */
  readonly hardColumns: number | null;
  /** Lines were broken before the word that would have passed this column. */
  readonly wordColumns: number | null;
}

const UNWRAPPED: Wrapping = { hardColumns: null, wordColumns: null };

/** The end of one line and the start of the next, where that may be a continuation. */
interface Break {
  readonly piece: Piece;
  readonly next: Piece;
}

const overflows = ({ piece, next }: Break, columns: number): boolean =>
  piece.line.trimEnd().length + MAX_GAP_COLUMNS + (/\S+/.exec(next.text)?.[0].length ?? 0) > columns;
const glued = ({ piece, next }: Break): string => piece.text + next.text;
const spaced = ({ piece, next }: Break): string => `${piece.text.trimEnd()} ${next.text.trimStart()}`;

function mayGoOn({ piece, next }: Break, shapes: Shapes): boolean {
  if (next.role !== 'loose' || piece.role === 'prompt' || piece.role === 'omission') return false;
  if (piece.line === '') return false;
  // A short line was not wrapped, unless it is plainly unfinished.
  if (!overflows({ piece, next }, MIN_COLUMNS) && shapes.fit(piece.text) !== 'start') return false;
  // After a line with a mark or a prefix, another record would have one too.
  return piece.stamp !== null || CONSOLE_MARK.test(piece.text) || !shapes.startsAnother(piece.text, next.text);
}

/**
 * Positive if a break suggests that lines were cut at exactly `columns`, and negative if it suggests that they were
 * not.
 */
function hardness(at: Break, columns: number, shapes: Shapes): number {
  if (at.piece.line.length < columns - MAX_GAP_COLUMNS) return -1;
  if (at.piece.line.length < columns) return 0;
  if (at.next.text.startsWith(' ') && !at.piece.line.startsWith(' ')) return 1;
  return Number(shapes.fit(glued(at)) === 'whole') - Number(shapes.fit(spaced(at)) === 'whole');
}

function wrappingOf(pieces: readonly Piece[], shapes: Shapes): Wrapping {
  const breaks = pieces
    .flatMap((piece, index) => pieces.slice(index + 1, index + 2).map((next) => ({ piece, next })))
    .filter((at) => mayGoOn(at, shapes) && !PROSE.test(at.next.text));
  if (breaks.length === 0) return UNWRAPPED;
  // A word that is longer than a line sticks out, and prose around a paste may be wrapped differently.
  const measured = pieces.filter(({ line, role }) => /\S\s+\S/.test(line) && (role === 'record' || !PROSE.test(line)));
  const widest = Math.max(...[...measured, ...breaks.map(({ piece }) => piece)].map(({ line }) => line.length));
  const columns = Math.max(...measured.map(({ line }) => line.trimEnd().length));
  const full = breaks.filter((at) => overflows(at, columns));
  const exact = breaks.filter(({ piece }) => piece.line.length === widest).length;
  const votes = full.reduce((sum, at) => sum + hardness(at, widest, shapes), 0);
  const isRegular = exact >= 0.75 * full.length && exact >= (TERMINAL_COLUMNS.includes(widest) ? 1 : 2);
  const isHard = votes > 0 ? exact > full.length / 2 : isRegular && -votes <= full.length / 20;
  if (isHard && widest >= MIN_COLUMNS && widest <= MAX_COLUMNS) return { hardColumns: widest, wordColumns: null };
  const isMail = columns >= MAIL_COLUMNS.min && columns <= MAIL_COLUMNS.max;
  const isShown = full.length >= 2 || full.some(({ piece }) => isMail || shapes.fit(piece.text) === 'start');
  return { hardColumns: null, wordColumns: isShown && columns <= MAX_COLUMNS ? columns : null };
}

/** Joins the two halves of a known message. That needs no other sign that the paragraph was wrapped. */
function joinedMessage(at: Break, shapes: Shapes): string | null {
  const { piece, next } = at;
  const isBare =
    next.stamp === null && next.program === null && !/^\s*(?:\(XEN\)|\(d\d+\)|\[ *\d+\.\d+\])/.test(next.text);
  if (!isBare || piece.line === '' || ![piece, next].every(({ role }) => role === 'record' || role === 'loose'))
    return null;
  if (next.role === 'record') {
    // The prefix may fill a line of its own, and the message then looks whole without it.
    const isPrefix = shapes.fit(piece.text) === 'start' && /(?::|Domain)\s*$/.test(piece.text);
    if (isPrefix && /^\s*(?:\d+:|[^:]*$|\w+ )/.test(next.text) && shapes.fit(spaced(at)) === 'whole') return spaced(at);
    if (shapes.fit(piece.text) !== 'start') return null;
  }
  const head = piece.text.trimEnd();
  return [spaced(at), head + next.text.trimStart()].find((text) => hasMessageAcross(text, head.length)) ?? null;
}

/** Joins a piece with the next one. Returns null if the next one is not its continuation. */
function joined(at: Break, { hardColumns, wordColumns }: Wrapping, shapes: Shapes): string | null {
  const { piece, next } = at;
  if (piece.text.length > MAX_RECORD_CHARACTERS) return null;
  const isHard = piece.line.length === hardColumns;
  const message = isHard && hasMessageAcross(glued(at), piece.text.length) ? null : joinedMessage(at, shapes);
  if (message !== null || !mayGoOn(at, shapes)) return message;
  const isFull = isHard || (wordColumns !== null && overflows(at, wordColumns));
  const isProse = PROSE.test(next.text) && !(isHard && /^\s*\p{Ll}/u.test(next.text));
  const likely = isHard ? glued(at) : spaced(at);
  const before = shapes.fit(piece.text);
  if (before === 'whole') return isFull && !isProse && shapes.fit(likely) !== null ? likely : null;
  if (before === null && !isFull && piece.role === 'loose') return null;
  if (isHard && shapes.fit(likely) !== null) return likely;
  const choices = hardColumns === null ? [likely, glued(at)] : [spaced(at)];
  const best =
    choices.find((text) => shapes.fit(text) === 'whole') ?? choices.find((text) => shapes.fit(text) !== null);
  return best ?? (isFull && !isProse && (piece.role === 'record' || before === 'start') ? likely : null);
}

/** `isCut` means that the text is known to be cut off. */
export function* unwrapped(batches: Iterable<Batch>, shapes: Shapes, isCut: boolean): Generator<Piece> {
  const cutter = new Pieces(shapes);
  const lastLine = isCut ? null : new LastLine(shapes);
  let record: Piece | null = null;
  let wrapping = UNWRAPPED;
  for (const { lines, endsParagraph, hadMarkup, arePlain = false } of batches) {
    const isPlain = lines.length >= MIN_PLAIN_LINES && (arePlain || shapes.arePlain(lines));
    if (isPlain) {
      for (const line of lines) {
        if (record !== null) yield lastLine?.checked(record, hadMarkup) ?? record;
        record = cutter.ofPlain(line);
      }
      wrapping = UNWRAPPED;
    }
    const pieces = isPlain ? [] : lines.flatMap((line) => cutter.of(line));
    const shown = wrappingOf(record === null ? pieces : [record, ...pieces], shapes);
    // A long paragraph comes in several batches, and some of them may not show how it was wrapped.
    if (record === null || (shown.hardColumns ?? shown.wordColumns) !== null) wrapping = shown;
    for (const next of pieces) {
      const text: string | null = record && joined({ piece: record, next }, wrapping, shapes);
      if (record !== null && text !== null) {
        record = { ...(record as Piece), text, line: next.line, unterminated: next.unterminated, isPlain: false };
        continue;
      }
      if (record !== null) yield lastLine?.checked(record, hadMarkup) ?? record;
      record = next;
    }
    if (endsParagraph && record !== null) {
      yield lastLine?.checked(record, hadMarkup) ?? record;
      record = null;
    }
  }
}
