/** Findings as plain text, for reports that another program shows. */
import { number } from '../../domain/words.js';
import type { CheckedFinding, CheckedRule } from '../check-result.js';
import type { Citation } from '../citations.js';

/** Characters that could control a terminal or fake a line break, and those that XML does not allow. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\p{Zl}\p{Zp}\ufffe\uffff]/gu;

export const printable = (text: string): string =>
  text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);

function describeCitation({ seq, text, file, line, byteOffset }: Citation): string {
  return `  #${String(seq)} ${text}${file === null ? '' : ` (${file}:${String(line ?? byteOffset)})`}`;
}

export function describeFinding({ severity, rule, known, count, message, citations, witness }: CheckedFinding): string {
  const repeats = count === 1 ? '' : `, ${number(count)} times`;
  const lines = [
    `${severity} ${rule}${repeats}${known === true ? ', known from the baseline' : ''}: ${message}`,
    ...citations.map(describeCitation),
    ...(witness === null
      ? []
      : [`  Witness: ${witness.path}${witness.reproduces ? '' : ' (does not reproduce the finding)'}`]),
  ];
  return lines.map(printable).join('\n');
}

export const describeUnmet = ({ rule, reason }: CheckedRule): string =>
  `${rule} is required, but could not be checked. ${reason ?? ''}`;
