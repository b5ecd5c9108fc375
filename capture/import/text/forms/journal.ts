/**
 * Turns the entries that journalctl prints field by field into syslog lines. These are its JSON forms, `export` and
 * `verbose`.
 */
import type { Line } from '../../input/text.js';

/** The rest of a longer entry is left out. */
const MAX_ENTRY_CHARACTERS = 1 << 22;
const LENGTH_BYTES = 8;
/** A serial line ends in CR LF, and a terminal may add another CR. */
const MAX_CRS = 2;

const JSON_LINE = /^(?:\s*|\p{Cc}|data: )(?=\{.*"MESSAGE" ?:)/u;
const JSON_START = /^\s*\{$/;
const JSON_END = /^\s*\},?\s*$/;
const JSON_FIELD = /^\s*"[A-Z_][A-Z\d_]*" ?: /;
const EXPORT_START = /^__(?:CURSOR|REALTIME_TIMESTAMP)=/;
const EXPORT_FIELD = /^([A-Z_][A-Z\d_]*)(=|$)/;
/** The cursor after the date has the time, in hexadecimal microseconds. */
const VERBOSE_START = /^(\s*)\S.{18,50} \[s=[\da-f]+;i=[^\]]{1,120};t=([\da-f]{1,14})[;\]]/;
const VERBOSE_FIELD = /^ {4}([A-Z_][A-Z\d_]*)=/;

export const isJournalText = (head: string): boolean =>
  /"(?:__CURSOR|__REALTIME_TIMESTAMP|MESSAGE)" ?:|^__(?:CURSOR|REALTIME_TIMESTAMP)=| \[s=[\da-f]+;i=/m.test(head);

interface Entry {
  readonly fields: Map<string, string>;
  /** The line in which the message begins. */
  at: Line;
}

/** A value is a string, an array of bytes, or an array of those if the entry has the field several times. */
function jsonValue(value: unknown): string | null {
  if (typeof value === 'string' || typeof value === 'number') return String(value);
  if (!Array.isArray(value)) return null;
  if (value.every((byte) => typeof byte === 'number')) return Buffer.from(value).toString();
  return value.map((one: unknown) => (Array.isArray(one) && one.some(Array.isArray) ? '' : jsonValue(one))).join('\n');
}

function jsonEntry(text: string, at: Line): Entry | null {
  let json: object;
  try {
    json = JSON.parse(text.trimEnd().replace(/,$/, '')) as object;
  } catch {
    return null;
  }
  if (!('MESSAGE' in json)) return null;
  const fields = new Map<string, string>();
  for (const [name, value] of Object.entries(json)) fields.set(name, jsonValue(value) ?? '');
  return { fields, at: { ...at, unterminated: false } };
}

/** Reads one entry of several lines. */
interface EntryReader {
  /** False if the line is not part of the entry. */
  take(line: Line): boolean;
  /** The lines themselves, if they were no entry after all. */
  end(): Entry | Line[];
}

function prettyJson(first: Line): EntryReader {
  const lines = [first];
  let characters = 0;
  let isClosed = false;
  return {
    take(line) {
      if (isClosed || characters > MAX_ENTRY_CHARACTERS) return false;
      if (lines.length === 1 && !JSON_FIELD.test(line.text)) return false;
      lines.push(line);
      characters += line.text.length + 1;
      isClosed = JSON_END.test(line.text);
      return true;
    },
    end() {
      const at = lines.find(({ text }) => text.includes('"MESSAGE"')) ?? first;
      return jsonEntry(lines.map(({ text }) => text).join(''), at) ?? lines;
    },
  };
}

function verbose(first: Line, margin: number, time: string): EntryReader {
  const entry = { fields: new Map([['__REALTIME_TIMESTAMP', String(parseInt(time, 16))]]), at: first };
  let name = '';
  return {
    take(line) {
      const text = line.text.slice(margin);
      const field = VERBOSE_FIELD.exec(text);
      if (field === null && !text.startsWith('     ')) return false;
      name = field?.[1] ?? name;
      const before = field === null ? `${entry.fields.get(name) ?? ''}\n` : '';
      if (before.length < MAX_ENTRY_CHARACTERS) entry.fields.set(name, before + text.slice(name.length + 5));
      if (name === 'MESSAGE') entry.at = field === null ? { ...entry.at, unterminated: line.unterminated } : line;
      return true;
    },
    end: () => entry,
  };
}

/** A value that is not plain text follows its name on the next line, after its length in 64 bits. */
function exported(first: Line): EntryReader {
  const entry = { fields: new Map<string, string>(), at: first };
  let binary: { readonly name: string; readonly parts: Buffer[]; size: number; length: number | null } | null = null;

  function endBinary(): void {
    if (binary !== null) entry.fields.set(binary.name, Buffer.concat(binary.parts).toString('utf8', LENGTH_BYTES));
    binary = null;
  }

  function takeBinary(line: Line): boolean {
    if (binary === null) return false;
    const missing = binary.length === null ? Infinity : LENGTH_BYTES + binary.length + 1 - binary.size;
    // The lines have lost the CRs at their ends, which the length counts.
    const mayBeWhole = missing <= MAX_CRS * binary.parts.length && (line.text === '' || EXPORT_FIELD.test(line.text));
    if (missing <= 0 || mayBeWhole) return false;
    const bytes = Buffer.from(`${line.text}\n`, line.isUtf8 ? 'utf8' : 'latin1');
    if (binary.size < MAX_ENTRY_CHARACTERS) binary.parts.push(bytes);
    binary.size += bytes.length;
    if (binary.size > LENGTH_BYTES) binary.length ??= Buffer.concat(binary.parts).readUInt32LE();
    if (binary.name === 'MESSAGE') entry.at = { ...entry.at, unterminated: line.unterminated };
    return true;
  }

  function take(line: Line): boolean {
    if (takeBinary(line)) return true;
    endBinary();
    const [head, name, sign] = EXPORT_FIELD.exec(line.text) ?? [];
    if (name === undefined || (EXPORT_START.test(line.text) && entry.fields.has(name))) return false;
    if (name === 'MESSAGE') entry.at = line;
    if (sign === '') binary = { name, parts: [], size: 0, length: null };
    else entry.fields.set(name, line.text.slice(head?.length));
    return true;
  }

  take(first);
  return {
    take,
    end() {
      endBinary();
      return entry;
    },
  };
}

function readerFor(line: Line): EntryReader | null {
  const text = line.text.trimEnd();
  if (EXPORT_START.test(text)) return exported(line);
  if (text.endsWith('{') && JSON_START.test(text)) return prettyJson(line);
  if (text.endsWith(']')) {
    const [, margin = '', time] = VERBOSE_START.exec(text) ?? [];
    if (time !== undefined) return verbose(line, margin.length, time);
  }
  const start = text.includes('"MESSAGE"') ? JSON_LINE.exec(text) : null;
  const entry = start && jsonEntry(text.slice(start[0].length), line);
  return entry && { take: () => false, end: () => entry };
}

/** The header of RFC 5424, with the fields that journalctl's short forms choose. */
function headerOf({ fields }: Entry): string {
  const first = (...names: string[]): string =>
    names.map((name) => /\S+/.exec(fields.get(name) ?? '')?.[0]).find((word) => word !== undefined) ?? '-';
  const micros = first('_SOURCE_REALTIME_TIMESTAMP', '__REALTIME_TIMESTAMP');
  const date = /^\d{7,16}$/.test(micros) ? new Date(Number(micros.slice(0, -6)) * 1000).toISOString() : null;
  const time = date === null ? '-' : `${date.slice(0, -4)}${micros.slice(-6)}Z`;
  const program = first('_TRANSPORT') === 'kernel' ? 'kernel' : first('SYSLOG_IDENTIFIER', '_COMM');
  return `<14>1 ${time} ${first('_HOSTNAME')} ${program} - - - `;
}

export class JournalEntries {
  private reader: EntryReader | null = null;
  private boot: string | undefined;

  get isIdle(): boolean {
    return this.reader === null;
  }

  /** Adds to `out` the lines that `line` completes. A line that is part of no entry is added as it is. */
  add(line: Line, out: Line[]): void {
    if (this.reader?.take(line) === true) return;
    this.end(out);
    this.reader = readerFor(line);
    if (this.reader === null) out.push(line);
  }

  end(out: Line[]): void {
    const entry = this.reader?.end();
    this.reader = null;
    if (entry !== undefined) for (const line of Array.isArray(entry) ? entry : this.linesOf(entry)) out.push(line);
  }

  private *linesOf(entry: Entry): Generator<Line> {
    const { fields, at } = entry;
    const boot = fields.get('_BOOT_ID') ?? this.boot;
    if (boot !== (this.boot ?? boot)) yield { ...at, text: `-- Boot ${boot ?? ''} --`, unterminated: false };
    this.boot = boot;
    const header = headerOf(entry);
    const texts = (fields.get('MESSAGE') ?? '').replace(/\n$/, '').split('\n');
    for (const [index, text] of texts.entries())
      yield { ...at, text: header + text, unterminated: at.unterminated && index === texts.length - 1 };
  }
}
