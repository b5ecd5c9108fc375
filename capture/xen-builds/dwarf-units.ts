/** The entries of `.debug_info`, in DWARF 2 to 5, with only the attributes that describe a structure. */
import type { Elf } from './elf.js';

export interface DwarfEntry {
  readonly tag: number;
  readonly name: string | null;
  /** Where the entry of its type is. */
  readonly type: number | null;
  readonly bytes: number | null;
  /** A member's place in its structure. It is NaN if only an expression gives it. */
  readonly offset: number;
  readonly isBitField: boolean;
  /** Where its first child is. */
  readonly children: number | null;
  /** Where the entry after it is: its first child, if it has any. */
  readonly end: number;
  readonly sibling: number | null;
}

export interface Unit {
  readonly root: DwarfEntry;
  entryAt(at: number): DwarfEntry | null;
  childrenOf(parent: DwarfEntry): Iterable<DwarfEntry>;
}

interface Abbreviation {
  readonly tag: number;
  readonly hasChildren: boolean;
  readonly attributes: readonly { readonly name: number; readonly form: number; readonly constant: number }[];
}

const AT = { sibling: 1, name: 3, byteSize: 0x0b, bitSize: 0x0d, location: 0x38, type: 0x49, stringsBase: 0x72 };
const FORM = { string: 0x08, strp: 0x0e, refAddr: 0x10, indirect: 0x16, implicit: 0x21 };
const UT_COMPILE = 1;
/** The limit for entries inside entries, and for chains of typedefs. */
const MAX_DEPTH = 100;
/** Entries may refer to each other in any way, so reading has a budget: this many times their size, and an allowance. */
const MAX_PASSES = 16;
const ALLOWANCE_BYTES = 1 << 20;
const FIRST_RESERVED_LENGTH = 0xfffffff0;

/** The forms of a fixed size, listed under their sizes in bytes. Addresses have 8, and offsets 4. */
const FIXED_FORMS = {
  0: [0x19],
  1: [0x0b, 0x0c, 0x11, 0x25, 0x29],
  2: [0x05, 0x12, 0x26, 0x2a],
  3: [0x27, 0x2b],
  4: [0x06, 0x0e, 0x10, 0x13, 0x17, 0x1f, 0x28, 0x2c],
  8: [0x01, 0x07, 0x14, 0x20],
  16: [0x1e],
};
const FORM_BYTES = new Map(
  Object.entries(FIXED_FORMS).flatMap(([bytes, forms]) => forms.map((form) => [form, Number(bytes)] as const)),
);
const LEB_FORMS = new Set([0x0d, 0x0f, 0x15, 0x1a, 0x1b, 0x22, 0x23]);
/** Each form of block, and the size of its length; 0 is for LEB128. */
const BLOCK_FORMS = new Map([
  [0x0a, 1],
  [0x03, 2],
  [0x04, 4],
  [0x09, 0],
  [0x18, 0],
]);
const STRING_INDEX_FORMS = new Set([0x1a, 0x25, 0x26, 0x27, 0x28]);
const UNIT_REFERENCE_FORMS = new Set([0x11, 0x12, 0x13, 0x14, 0x15]);

/** Counts what one file's readers read. */
type Spend = (bytes: number) => void;

/** Throws a RangeError at the end of its bytes. */
class ByteReader {
  constructor(
    readonly bytes: Buffer,
    public at: number,
    private readonly spend: Spend,
  ) {}

  /** Reads at most 6 bytes of the value, which is enough for every attribute that is used. */
  fixed(length: number): number {
    this.spend(length || 1);
    const value = length === 0 ? 0 : this.bytes.readUIntLE(this.at, Math.min(length, 6));
    this.at += length;
    return value;
  }

  leb(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.fixed(1);
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  text(): string {
    const start = this.at;
    while (this.fixed(1) !== 0);
    return this.bytes.toString('latin1', start, this.at - 1);
  }
}

function readAbbreviations(reader: ByteReader): Map<number, Abbreviation> {
  const table = new Map<number, Abbreviation>();
  for (let code = reader.leb(); code !== 0; code = reader.leb()) {
    const tag = reader.leb();
    const hasChildren = reader.fixed(1) !== 0;
    const attributes = [];
    for (let name = reader.leb(), form = reader.leb(); name !== 0; name = reader.leb(), form = reader.leb()) {
      attributes.push({ name, form, constant: form === FORM.implicit ? reader.leb() : 0 });
    }
    table.set(code, { tag, hasChildren, attributes });
  }
  return table;
}

/** Returns the offset of an inline string, and NaN for a block. */
function readValue(elf: Elf, reader: ByteReader, form: number): number {
  const bytes = FORM_BYTES.get(form);
  if (bytes !== undefined) return reader.fixed(bytes);
  if (LEB_FORMS.has(form)) return reader.leb();
  if (form === FORM.string) {
    const { at } = reader;
    reader.text();
    return at;
  }
  const lengthBytes = BLOCK_FORMS.get(form) ?? elf.refuse(`its DWARF uses the unknown form 0x${form.toString(16)}`);
  const length = lengthBytes === 0 ? reader.leb() : reader.fixed(lengthBytes);
  reader.at += length;
  return NaN;
}

export function checkDepth(elf: Elf, depth: number, { end }: DwarfEntry): void {
  if (depth > MAX_DEPTH)
    elf.refuse(`its DWARF is nested more than ${String(MAX_DEPTH)} deep at offset ${String(end)} of .debug_info`);
}

type Sections = Readonly<Record<'info' | 'abbreviations' | 'strings' | 'stringOffsets', Buffer> & { spend: Spend }>;

function openUnit(elf: Elf, sections: Sections, start: number, first: number, abbreviationsAt: number): Unit | null {
  const { info, strings, stringOffsets, spend } = sections;
  const abbreviations = readAbbreviations(new ByteReader(sections.abbreviations, abbreviationsAt, spend));
  let stringsBase = 0;

  function nameOf(form: number, value: number): string | null {
    if (form === FORM.string) return new ByteReader(info, value, spend).text();
    if (form === FORM.strp) return new ByteReader(strings, value, spend).text();
    if (!STRING_INDEX_FORMS.has(form) || stringsBase === 0) return null;
    return new ByteReader(strings, stringOffsets.readUInt32LE(stringsBase + 4 * value), spend).text();
  }

  function entryAt(at: number): DwarfEntry | null {
    const reader = new ByteReader(info, at, spend);
    const code = reader.leb();
    if (code === 0) return null;
    const { tag, hasChildren, attributes } =
      abbreviations.get(code) ?? elf.refuse(`its DWARF is damaged at offset ${String(at)} of .debug_info`);
    const entry: { -readonly [Key in keyof DwarfEntry]: DwarfEntry[Key] } = {
      ...{ tag, name: null, type: null, bytes: null, offset: 0, isBitField: false },
      ...{ children: null, end: at, sibling: null },
    };
    spend(attributes.length);
    for (const attribute of attributes) {
      const form = attribute.form === FORM.indirect ? reader.leb() : attribute.form;
      const value = form === FORM.implicit ? attribute.constant : readValue(elf, reader, form);
      const target = UNIT_REFERENCE_FORMS.has(form) ? start + value : form === FORM.refAddr ? value : null;
      if (attribute.name === AT.name) entry.name = nameOf(form, value);
      else if (attribute.name === AT.type) entry.type = target;
      else if (attribute.name === AT.sibling) entry.sibling = target;
      else if (attribute.name === AT.byteSize) entry.bytes = value;
      else if (attribute.name === AT.location) entry.offset = value;
      else if (attribute.name === AT.bitSize) entry.isBitField = true;
      else if (attribute.name === AT.stringsBase) stringsBase = value;
    }
    entry.end = reader.at;
    entry.children = hasChildren ? reader.at : null;
    return entry;
  }

  function after(entry: DwarfEntry, depth = 0): number {
    checkDepth(elf, depth, entry);
    if (entry.children === null) return entry.end;
    if (entry.sibling !== null && entry.sibling > entry.end) return entry.sibling;
    let at = entry.children;
    for (let child = entryAt(at); child !== null; child = entryAt(at)) at = after(child, depth + 1);
    return at + 1;
  }

  function* childrenOf({ children }: DwarfEntry): Iterable<DwarfEntry> {
    if (children === null) return;
    for (let child = entryAt(children); child !== null; child = entryAt(after(child))) yield child;
  }

  const root = entryAt(first);
  return root && { root, entryAt, childrenOf };
}

/** The compilation units, each read only when it is asked for. Data that ends too soon throws a RangeError. */
export function* readUnits(elf: Elf, info: Buffer): Iterable<Unit> {
  const section = (name: string): Buffer => elf.section(`.debug_${name}`) ?? Buffer.alloc(0);
  const [abbreviations, strings] = [section('abbrev'), section('str')];
  let leftBytes = ALLOWANCE_BYTES + MAX_PASSES * (info.length + abbreviations.length + strings.length);
  const spend: Spend = (bytes) => {
    if ((leftBytes -= bytes) < 0)
      elf.refuse(`its DWARF would have to be read more than ${String(MAX_PASSES)} times over`);
  };
  const sections = { info, abbreviations, strings, stringOffsets: section('str_offsets'), spend };
  for (let start = 0; start < info.length;) {
    const reader = new ByteReader(info, start, spend);
    const length = reader.fixed(4);
    if (length >= FIRST_RESERVED_LENGTH) elf.refuse('its DWARF is in the 64-bit format, which is not read');
    const version = reader.fixed(2);
    if (version < 2 || version > 5) elf.refuse(`its DWARF has the unknown version ${String(version)}`);
    // Version 5 puts a unit's type and the size of an address before the offset; the others put that size after it.
    const type = version === 5 ? reader.fixed(2) & 0xff : UT_COMPILE;
    const abbreviationsAt = reader.fixed(4);
    const first = reader.at + (version === 5 ? 0 : 1);
    const unit = type === UT_COMPILE ? openUnit(elf, sections, start, first, abbreviationsAt) : null;
    if (unit !== null) yield unit;
    start += 4 + length;
  }
}
