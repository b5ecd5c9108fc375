/** Findings as plain text, for reports that another program shows. */
import { counted, number } from '../../domain/words.js';
import type { Check, CheckedFinding, CheckedRule } from '../check-result.js';
import type { Finding } from '../engine/findings.js';
import type { RuleVerdict } from '../engine/audit.js';
import type { Citation } from '../citations.js';

/** Characters that could control a terminal or fake a line break, and those that XML does not allow. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\p{Zl}\p{Zp}\ufffe\uffff]/gu;

export const printable = (text: string): string =>
  text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);

function describeCitation({ seq, timeText = '', text, file, line, byteOffset }: Citation): string {
  return `  #${String(seq)} ${timeText === '' ? '' : `${timeText} `}${text}${file === null ? '' : ` (${file}:${String(line ?? byteOffset)})`}`;
}

const MAX_SHOWN_FRAMES = 8;

/** One line for the origin and one for the frames, if the finding has them. */
export function describeOriginAndFrames({ origin, frames }: Pick<Finding, 'origin' | 'frames'>): string[] {
  const lines: string[] = [];
  if (origin !== null) {
    const place =
      origin.file === null ? '' : ` (${origin.file}${origin.line === null ? '' : `:${String(origin.line)}`})`;
    lines.push(`Origin: #${String(origin.seq)}${origin.function === null ? '' : `, in ${origin.function}`}${place}`);
  }
  const shown = `${frames.slice(0, MAX_SHOWN_FRAMES).join(', ')}${frames.length > MAX_SHOWN_FRAMES ? ' and more' : ''}`;
  if (frames.length > 0) lines.push(`${frames.length === 1 ? 'Frame' : 'Frames'}: ${shown}`);
  return lines;
}

export const describeSkipped = ({ rule, skipped }: RuleVerdict): string =>
  `${rule} skipped ${counted(skipped, 'call')} that it could not judge.`;

/** Where the finding begins and ends, and how often it happened. */
export function describeExtent({ from, until, count, known }: CheckedFinding): string {
  const span = `from #${String(from)}${until === null ? '' : ` to #${String(until)}`}`;
  return `${span}${count === 1 ? '' : `, ${number(count)} times`}${known === true ? ', known from the baseline' : ''}`;
}

/** There are no lines if there is nothing to collect. */
export function describeCollect(items: readonly string[]): string[] {
  if (items.length < 2) return items.map((item) => `Collect next: ${item}`);
  return ['Collect next:', ...items.map((item) => `- ${item}`)];
}

/** Rules that lack the same evidence are named together. */
export function describeUnknown(rules: readonly RuleVerdict[]): string[] {
  const unknown = rules.filter(({ verdict }) => verdict === 'unknown');
  return [...new Set(unknown.map(({ reason }) => reason))].map((reason) => {
    const ids = unknown.filter((rule) => rule.reason === reason).map(({ rule }) => rule);
    return `${ids.join(', ')}. ${reason ?? ''}`;
  });
}

/** Null if there is no baseline or no finding. */
export function describeBaseline({ findings }: Check): string | null {
  if (findings.every(({ known }) => known === null)) return null;
  const known = findings.filter((finding) => finding.known === true).length;
  return `Against the baseline: ${number(findings.length - known)} new, ${number(known)} known.`;
}

export function describeFinding(finding: CheckedFinding): string {
  const { severity, rule, known, count, message, citations, witness } = finding;
  const repeats = count === 1 ? '' : `, ${number(count)} times`;
  const lines = [
    `${severity} ${rule}${repeats}${known === true ? ', known from the baseline' : ''}: ${message}`,
    ...describeOriginAndFrames(finding).map((line) => `  ${line}`),
    ...citations.map(describeCitation),
    ...(witness === null
      ? []
      : [`  Witness: ${witness.path}${witness.reproduces ? '' : ' (does not reproduce the finding)'}`]),
  ];
  return lines.map(printable).join('\n');
}

export const describeUnmet = ({ rule, reason }: CheckedRule): string =>
  `${rule} is required, but could not be checked. ${reason ?? ''}`;
