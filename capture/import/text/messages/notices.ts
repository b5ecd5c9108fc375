/** Makes the event for a line that has a message of the catalogue. */
import { isGuestId, type DomId } from '../../../../domain/ids.js';
import { Fields, readingOf } from '../../../../domain/messages/explain.js';
import type { Value } from '../../../../domain/messages/message.js';
import type { EventOf } from '../../../../events/schema/event.js';
import type { LineOutcome } from '../../../evidence.js';
import type { XenVersion } from '../formats/console/type-words.js';
import type { Match } from './pattern.js';
import { typedNotice } from './typed-notices.js';

export interface PrintedLine {
  readonly text: string;
  readonly place: number;
  /** It is the last line and has no newline, so it may be cut short. */
  readonly cut: boolean;
  /** The domain that was running, or whose kernel printed the line. */
  readonly caller: DomId | null;
  readonly vcpu?: number | null;
  /** The domain that a prefix says the line is about. */
  readonly about?: DomId | null;
  readonly version?: XenVersion | null;
}

export const ROUTINE: LineOutcome = { skipped: 'a routine message' };

const MAX_TEXT_CHARACTERS = 1200;
const CHARACTERS_BEFORE_MESSAGE = 200;

/** Cutting a text may leave half of a character, which a log cannot store. */
const wellFormed = (text: string): string => text.replace(/\p{Surrogate}/gu, '');

/** The whole line, or of a very long one the part around the offset `at`. */
export function excerpt(text: string, at: number): string {
  if (text.length <= MAX_TEXT_CHARACTERS) return text;
  const start = Math.max(0, at - CHARACTERS_BEFORE_MESSAGE);
  return wellFormed(text.slice(start, start + MAX_TEXT_CHARACTERS));
}

/** A number at the very end of a line that may be cut short is left out, unless its own digits show that it is whole. */
function wholeValues({ values, end, pattern }: Match, { text, cut }: PrintedLine): readonly Value[] {
  const [field, last] = [pattern.parts.at(-1), values.at(-1)];
  if (!cut || end < text.length || typeof field !== 'object' || last?.name !== field.name) return values;
  const pages = values.find(({ name }) => name === 'pages')?.text;
  const isWhole =
    field.type === 'word' ||
    field.type === 'text' ||
    // Hardly any error number has three digits.
    (field.type === 'errno' && /\w\w$/.test(last.text)) ||
    // A maximum that has lost a digit is less than a tenth of the total that exceeds it.
    (field.name === 'maxPages' && 10 * Number(last.text) >= Number(pages));
  return isWhole ? values : values.slice(0, -1);
}

/** A message makes no event if it is `routine`, or if it is `cut short` before a number that its notice needs. */
export function noticeOf(match: Match, line: PrintedLine): EventOf<'notice'> | 'routine' | 'cut short' {
  const { message, speaker } = match.pattern;
  const values = wholeValues(match, line).map(({ name, text }) => ({ name, text: wellFormed(text) }));
  const reading = readingOf(message, values);
  if (reading.role === 'routine') return 'routine';
  const fields = new Fields(message, values);
  const domainIn = (name: string): DomId | null => {
    const id = fields.number(name);
    return id !== null && isGuestId(id) ? id : null;
  };
  const caller = line.caller ?? domainIn('caller');
  const isNamed = match.values.some(({ name }) => name === 'domain');
  const named = isNamed ? domainIn('domain') : (line.about ?? null);
  const circumstances = { named, caller, isKernel: speaker !== 'xen', version: line.version ?? null };
  const notice =
    reading.notice === undefined
      ? ({ type: 'message', domain: message.about === 'host' ? null : isNamed ? named : (named ?? caller) } as const)
      : typedNotice(reading.notice, fields, circumstances);
  if (notice === null) return 'cut short';
  const envelope = { time: null, source: null, place: line.place, domain: caller, vcpu: line.vcpu ?? null };
  const text = excerpt(line.text, match.start);
  return { kind: 'notice', ...envelope, speaker, text, notice, message: message.id, values };
}
