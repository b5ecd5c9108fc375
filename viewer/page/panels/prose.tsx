import type { JSX } from 'preact';
import type { Place } from '../place.js';
import { frameIn } from '../subjects.js';
import { framesAround } from '../zoom.js';
import { Link } from './link.js';

/** Splitting by this leaves the mentions at the odd indexes. */
const MENTION = new RegExp(
  `(${[
    String.raw`#\d{1,12}\b`,
    String.raw`\b(?:[Dd]omain \d{1,4}|dom0|d\d{1,4})\b(?!-)`,
    String.raw`\b[Gg]rant \d{1,5}:\d{1,10}\b`,
    String.raw`(?<=(?<!pseudo-physical )\b(?:[Ff]rames?|table) (?:0x[\da-f]+(?:, | and | to |-))*)0x[\da-f]{1,10}\b`,
    String.raw`(?<![\w/"])/(?:local|vm|libxl|tool)(?:/[\w@-]+)*`,
  ].join('|')})`,
);

function placeOf(mention: string): Partial<Place> {
  if (mention.startsWith('#')) return { at: Number(mention.slice(1)) };
  if (mention.startsWith('/')) return { subject: `path ${mention}` };
  if (/^grant/i.test(mention)) return { subject: mention.toLowerCase() };
  const mfn = frameIn(`frame ${mention}`);
  if (mfn !== undefined) return { subject: `frame ${mention}`, ...framesAround(mfn) };
  return { subject: `domain ${mention.replace(/\D/g, '')}` };
}

/** Text in which events and subjects are links. They lead only to other places in this page. */
export function Prose({ text }: { text: string }): JSX.Element {
  const parts = text.split(MENTION);
  return <>{parts.map((part, index) => (index % 2 === 0 ? part : <Link to={placeOf(part)}>{part}</Link>))}</>;
}
