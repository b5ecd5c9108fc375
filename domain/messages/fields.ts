/** The types of the fields in a pattern: how each is spelled in a log, and how it is shown to a reader. */
import { describeErrno, describeGrantStatus, errnoName, errnoNumber } from '../errors.js';
import { PAGE_BYTES, pteFrame, pteOf } from '../frames.js';
import { describeEntryFlags, grantStatusName } from '../grants.js';
import { hex } from '../ids.js';
import { describeFrameNumber, describeRef, domainMarker } from '../markers.js';
import { pteFlagNames } from '../page-table-entries.js';
import { counted, listed, pagesAndSize, size } from '../words.js';

interface FieldType {
  /** A regular expression without capturing groups. Each repeat is bounded, which bounds the work of a match. */
  readonly spelling: string;
  /** NaN if the text is not a number. */
  readonly value: (text: string) => number;
  readonly shown: (text: string, value: number) => string;
  /** The name by which a case refers to a value. */
  readonly name?: (value: number) => string | null;
  /** It has no letters, so a literal word that touches it is still a whole word. */
  readonly isDecimal?: true;
  /** It always has one of these words. */
  readonly words?: readonly string[];
}

const DIGITS = String.raw`\d{1,20}`;
const ANY_TEXT = String.raw`\S.{0,999}?`;
const HEX = String.raw`(?:0x)?[\da-fA-F]{1,16}`;

const DEVICES = 'vbd vif vfb vkbd vtpm vscsi vusb vsnd vdispl console pci 9pfs pvcalls'.split(' ');

const asSpelled = (text: string): string => text;
const digitsOf = (text: string): string => text.replace(/^0x/, '');
const hexValue = (text: string): number => Number(`0x${digitsOf(text)}`);
const hexadecimal: FieldType = {
  spelling: HEX,
  value: hexValue,
  shown: (text) =>
    `0x${digitsOf(text)
      .replace(/^0+(?=.)/, '')
      .toLowerCase()}`,
};

const wordOf = (text: string): bigint => BigInt(`0x${digitsOf(text)}`);

function shownEntry(text: string): string {
  const entry = wordOf(text);
  if ((entry & 1n) === 0n) return hex(entry);
  return `${hex(entry)} (for frame ${describeFrameNumber(BigInt(pteFrame(entry)))}, ${pteFlagNames(entry)})`;
}

/** Xen prints the flags alone in the packed form of `pteFlags`. */
const shownEntryFlags = (_: string, flags: number): string =>
  flags > 0 && flags < 2 ** 24 ? `${hex(flags)} (${pteFlagNames(pteOf(0, flags))})` : hex(flags);

/** A negative number may have been printed as an unsigned one. */
const signed = (text: string): number => Number(BigInt.asIntN(32, BigInt(text)));

const shownRef = (text: string, value: number): string => describeRef(value, text);

const sized = (bytes: number): FieldType => ({
  spelling: DIGITS,
  isDecimal: true,
  value: Number,
  shown: (_, value) => (value * bytes < 1024 ? counted(value * bytes, 'byte') : size((value * bytes) / PAGE_BYTES)),
});

export const FIELD_TYPES = {
  dom: {
    spelling: String.raw`(?:(?:[Dd]om|d)?-?\d{1,5}|d\[\w{1,8}\])(?:v\d{1,4})?`,
    value: (text) => Number(/^[a-zD]*(\d+)/.exec(text)?.[1]),
    shown: (text, value) =>
      Number.isNaN(value)
        ? text.replace(/^d\[(\w+)\]$/, 'DOMID_$1')
        : (domainMarker(value) ?? `domain ${String(value)}`),
  },
  dec: { spelling: `-?${DIGITS}`, isDecimal: true, value: Number, shown: asSpelled },
  hex: hexadecimal,
  frame: { ...hexadecimal, shown: (text) => describeFrameNumber(wordOf(text)) },
  pte: { ...hexadecimal, shown: shownEntry },
  pteflags: { ...hexadecimal, shown: shownEntryFlags },
  gtf: { ...hexadecimal, shown: (_, flags) => describeEntryFlags(flags) },
  // Xen 4.8 prints a reference as a signed number.
  ref: { spelling: String.raw`0x[\da-f]{1,8}|-?\d{1,10}`, value: (text) => signed(text) >>> 0, shown: shownRef },
  hexref: { spelling: HEX, value: hexValue, shown: shownRef },
  errno: {
    spelling: String.raw`-?${DIGITS}|-?E[A-Z\d]{2,15}`,
    value: (text) => (/E/.test(text) ? (errnoNumber(text.replace('-', '')) ?? NaN) : Math.abs(signed(text))),
    shown: (text, value) => (Number.isNaN(value) ? text : describeErrno(value)),
    name: errnoName,
  },
  status: {
    spelling: `-?${DIGITS}`,
    value: (text) => Math.abs(signed(text)),
    shown: (_, value) => describeGrantStatus(value),
    name: (value) => grantStatusName(-value),
  },
  bytes: sized(1),
  kib: sized(2 ** 10),
  mib: sized(2 ** 20),
  pages: { spelling: DIGITS, isDecimal: true, value: Number, shown: (_, value) => pagesAndSize(value) },
  device: {
    spelling: String.raw`(?:${DEVICES.join('|')})-(?:\d{1,5}-)?\d{1,10}`,
    words: DEVICES.map((kind) => kind.replace(/\d/, '')),
    value: Number,
    shown: asSpelled,
  },
  /** A file and line in a kernel's code for Xen. */
  xenSource: {
    spelling: String.raw`(?:\S{0,200}/)?xen[/-][\w./-]{1,100}\.[ch]:\d{1,6}`,
    value: () => NaN,
    shown: asSpelled,
  },
  pci: { spelling: String.raw`[\da-f]{4,5}:[\da-f]{2}:[\da-f]{2}\.[0-7]`, value: Number, shown: asSpelled },
  // XAPI prints a list as OCaml values or as JSON.
  list: { spelling: ANY_TEXT, value: Number, shown: (text) => listed(text.match(/[\w:-]{2,}|\d/g) ?? [text]) },
  word: { spelling: String.raw`\S{1,200}?`, value: Number, shown: asSpelled },
  text: { spelling: ANY_TEXT, value: Number, shown: asSpelled },
} as const satisfies Readonly<Record<string, FieldType>>;

export interface Field {
  readonly name: string;
  readonly type: keyof typeof FIELD_TYPES;
}

export const typeOf = (field: Field): FieldType => FIELD_TYPES[field.type];

const wholeSpellings = new Map<Field['type'], RegExp>();

export function isSpelledAs({ type }: Field, text: string): boolean {
  const whole = wholeSpellings.get(type) ?? new RegExp(`^(?:${FIELD_TYPES[type].spelling})$`);
  wholeSpellings.set(type, whole);
  return whole.test(text);
}

/** The literal texts and the fields of a pattern, in order. */
export function partsOf(pattern: string): (string | Field)[] {
  return pattern
    .split(/(\{\{|\{\w+:\w+\})/)
    .filter((part) => part !== '')
    .map((part) => {
      const [, name, type] = /^\{(\w+):(\w+)\}$/.exec(part) ?? [];
      if (name === undefined || type === undefined) return part === '{{' ? '{' : part;
      if (!Object.hasOwn(FIELD_TYPES, type)) throw new RangeError(`The pattern "${pattern}" has an unknown type.`);
      return { name, type: type as Field['type'] };
    });
}

export const fieldsOf = (pattern: string): Field[] => partsOf(pattern).filter((part) => typeof part !== 'string');
