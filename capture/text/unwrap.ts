/** Puts wrapped lines together again. */
import type { Batch } from './paragraphs.js';
import { Pieces, type Fit, type Piece } from './pieces.js';

const MIN_COLUMNS = 40;
const MAX_COLUMNS = 250;
/** Where mail is wrapped, less a few levels of quoting. */
const MAIL_COLUMNS = { min: 60, max: 80 };
const TERMINAL_COLUMNS = [80, 132];
const MAX_RECORD_CHARACTERS = 1 << 14;
/** A sentence's start, a greeting, or three plain words; and none of the signs that fill logs. */
const PROSE =
  /^(?!.*[=_/[\]{}"])\s*(?:(?:\p{Lu}\p{Ll}+|I)(?:[,.!?:']| \p{L}|$)|(?:\p{L}+[,.:]? ){2}\p{L}+(?!.*\d)|-- ?$)/u;

/** How a paragraph was wrapped. Both are null if nothing shows that it was. */
interface Wrapping {
  /** Lines were broken after this column, even inside a word. */
  readonly hardColumns: number | null;
  /** Lines were broken before the word that would have passed this column. */
  readonly wordColumns: number | null;
}

const overflows = (line: string, next: string, columns: number): boolean =>
  line.trimEnd().length + 1 + (/\S+/.exec(next)?.[0].length ?? 0) > columns;

function wrappingOf(pieces: readonly Piece[], fit: Fit): Wrapping {
  const breaks = pieces.flatMap((piece, index) => {
    const next = pieces[index + 1];
    return next?.role === 'loose' && piece.line !== '' && !PROSE.test(next.text) ? [{ piece, next }] : [];
  });
  if (breaks.length === 0) return { hardColumns: null, wordColumns: null };
  // A word that is longer than a line sticks out, and prose around a paste may be wrapped differently.
  const measured = pieces.filter(({ line, role }) => /\S\s+\S/.test(line) && (role === 'record' || !PROSE.test(line)));
  const widest = Math.max(...[...measured, ...breaks.map(({ piece }) => piece)].map(({ line }) => line.length));
  const columns = Math.max(...measured.map(({ line }) => line.trimEnd().length));
  const full = breaks.filter(({ piece, next }) => overflows(piece.line, next.text, columns));
  const exact = breaks.filter(({ piece }) => piece.line.length === widest).length;
  const isHard = exact >= 0.75 * full.length && exact >= (TERMINAL_COLUMNS.includes(widest) ? 1 : 2);
  const isPlausible = (width: number): boolean => width >= MIN_COLUMNS && width <= MAX_COLUMNS;
  if (isHard && isPlausible(widest)) return { hardColumns: widest, wordColumns: null };
  const isMail = columns >= MAIL_COLUMNS.min && columns <= MAIL_COLUMNS.max;
  const isShown = full.length >= 2 || full.some(({ piece }) => isMail || fit(piece.text) === 'start');
  return { hardColumns: null, wordColumns: isShown && columns <= MAX_COLUMNS ? columns : null };
}

/** The text of `record` with `next` as its continuation, or null if it is none. */
function joined(record: Piece, next: Piece, { hardColumns, wordColumns }: Wrapping, fit: Fit): string | null {
  if (next.role !== 'loose' || record.line === '' || record.text.length > MAX_RECORD_CHARACTERS) return null;
  if (record.role === 'prompt' || record.role === 'omission') return null;
  const isHard = record.line.length === hardColumns;
  const isFull = isHard || (wordColumns !== null && overflows(record.line, next.text, wordColumns));
  const glued = record.text + next.text;
  const spaced = `${record.text.trimEnd()} ${next.text.trimStart()}`;
  const before = fit(record.text);
  if (before === 'whole') {
    const text = isHard ? glued : spaced;
    const isOwn = PROSE.test(next.text) && !(isHard && /^\s*\p{Ll}/u.test(next.text));
    return isFull && !isOwn && fit(text) !== null ? text : null;
  }
  const mayBeHard = isHard || (record.line.length >= MIN_COLUMNS && hardColumns === null);
  const choices = isHard ? [glued, spaced] : mayBeHard ? [spaced, glued] : [spaced];
  if (before === null && !isFull && record.role === 'loose') return null;
  if (isHard && fit(glued) !== null) return glued;
  const best = choices.find((text) => fit(text) === 'whole') ?? choices.find((text) => fit(text) === 'start');
  return best ?? (isFull && record.role === 'record' && !PROSE.test(next.text) ? (choices[0] ?? null) : null);
}

export function* unwrapped(batches: Iterable<Batch>, fit: Fit): Generator<Piece> {
  const cutter = new Pieces(fit);
  let record: Piece | null = null;
  for (const { lines, endsParagraph } of batches) {
    const pieces = lines.flatMap((line) => cutter.of(line));
    const wrapping = wrappingOf(pieces, fit);
    for (const next of pieces) {
      const text: string | null = record && joined(record, next, wrapping, fit);
      if (record !== null && text !== null) {
        record = { ...(record as Piece), text, line: next.line, unterminated: next.unterminated };
        continue;
      }
      if (record !== null) yield record;
      record = next;
    }
    if (endsParagraph && record !== null) {
      yield record;
      record = null;
    }
  }
}
