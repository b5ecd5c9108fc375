/** Reads the sections, symbols and build id of a little-endian ELF file. */
import { readFileSync, statSync } from 'node:fs';
import { gunzipSync, inflateSync } from 'node:zlib';
import type { Either } from 'fp-ts/lib/Either.js';
import { attempt, fail, type Problem } from '../../domain/problem.js';
import { lastUpTo } from '../../domain/sorted.js';
import { listed } from '../../domain/words.js';
import { EXPANDS_TOO_FAR, maxExpandedBytes } from '../expansion.js';

export interface ElfSymbol {
  readonly name: string;
  readonly address: bigint;
  readonly size: number;
}

/** The methods throw an `input` problem if the file is damaged. Code that calls them runs inside `attempt`. */
export interface Elf {
  readonly path: string;
  /** Throws an `input` problem about this file. */
  refuse(cause: string): never;
  /** In hexadecimal. */
  readonly buildId: string | null;
  /** A section's contents, decompressed. */
  section(name: string): Buffer | null;
  /** Also finds the one copy that a compiler left of a function, such as `name.isra.0`. */
  find(name: string): ElfSymbol | null;
  symbol(name: string): ElfSymbol;
  /** Every symbol that has a size and lies in code. */
  functions(): readonly ElfSymbol[];
  readonly hasDwarf: boolean;
  /** What the file holds for these addresses. It is shorter if their section ends first. */
  bytes(address: bigint, length: number): Buffer;
}

interface Section {
  readonly nameAt: number;
  readonly type: number;
  readonly flags: number;
  readonly address: bigint;
  readonly bytes: Buffer;
  readonly link: number;
}

type Refuse = Elf['refuse'];

const MAGIC = '\x7fELF';
const GZIP_MAGIC = 0x1f8b;
const MAX_FILE_BYTES = 2 ** 30;
/** Xen has about 50 sections, and no name of 200 bytes. */
const MAX_SECTIONS = 4096;
const MAX_NAME_BYTES = 1024;
const MAX_NOTES = 256;
const HEADER_BYTES = 64;
const SYMBOL_BYTES = 24;
const SHT = { symbols: 2, note: 7, noBits: 8 };
const SHF = { allocated: 2, code: 4, compressed: 0x800 };
const NT_GNU_BUILD_ID = 3;
const ELFCOMPRESS_ZLIB = 1;
const COPY_SUFFIX = /(\.(isra|constprop|lto_priv|llvm)(\.\d+)?)+$/;

function textAt(bytes: Buffer, at: number): string {
  const end = bytes.subarray(at, at + MAX_NAME_BYTES).indexOf(0);
  return bytes.toString('latin1', at, at + Math.max(0, end));
}

function messageOf(thrown: unknown): string {
  const { code, message } = thrown as NodeJS.ErrnoException;
  return code === 'ERR_BUFFER_TOO_LARGE' ? EXPANDS_TOO_FAR : message;
}

/** The file's contents, and how large anything that is compressed in it may become. */
function readWhole(path: string, refuse: Refuse): { file: Buffer; maxOutputLength: number } {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error('it is not a regular file');
    if (stats.size > MAX_FILE_BYTES) throw new Error(`it is larger than ${String(MAX_FILE_BYTES >> 30)} GiB`);
    const maxOutputLength = Math.min(maxExpandedBytes(stats.size), MAX_FILE_BYTES);
    const file = readFileSync(path);
    const gzipped = file.length > 2 && file.readUInt16BE(0) === GZIP_MAGIC;
    return { file: gzipped ? gunzipSync(file, { maxOutputLength }) : file, maxOutputLength };
  } catch (thrown) {
    return refuse(`cannot read it: ${messageOf(thrown)}`);
  }
}

/** The two classes of file differ in the width of an address, `word`, and in nothing else that is read here. */
function readSections(file: Buffer, word: number, refuse: Refuse): { sections: Section[]; namesIndex: number } {
  const wordAt = (bytes: Buffer, at: number): bigint =>
    word === 8 ? bytes.readBigUInt64LE(at) : BigInt(bytes.readUInt32LE(at));
  const slice = (start: bigint, length: bigint): Buffer =>
    start + length <= file.length
      ? file.subarray(Number(start), Number(start + length))
      : refuse(`it is cut short: it has ${String(file.length)} bytes, and refers to byte ${String(start + length)}`);
  const header = slice(0n, BigInt(HEADER_BYTES));
  const entryBytes = 16 + 6 * word;
  const count = header.readUInt16LE(36 + 3 * word);
  if (count > MAX_SECTIONS) refuse(`it has ${String(count)} sections, and the limit is ${String(MAX_SECTIONS)}`);
  const table = slice(wordAt(header, 24 + 2 * word), BigInt(count * entryBytes));
  const sections = Array.from({ length: count }, (_, index) => {
    const entry = table.subarray(index * entryBytes);
    const type = entry.readUInt32LE(4);
    return {
      nameAt: entry.readUInt32LE(0),
      type,
      flags: entry.readUInt32LE(8),
      address: wordAt(entry, 8 + word),
      bytes: type === SHT.noBits ? Buffer.alloc(0) : slice(wordAt(entry, 8 + 2 * word), wordAt(entry, 8 + 3 * word)),
      link: entry.readUInt32LE(8 + 4 * word),
    };
  });
  return { sections, namesIndex: header.readUInt16LE(38 + 3 * word) };
}

function findBuildId(sections: readonly Section[]): string | null {
  const padded = (length: number): number => Math.ceil(length / 4) * 4;
  for (const { bytes } of sections.filter(({ type }) => type === SHT.note)) {
    for (let at = 0, notes = 0; at + 12 <= bytes.length && notes < MAX_NOTES; notes++) {
      const start = at + 12 + padded(bytes.readUInt32LE(at));
      const length = bytes.readUInt32LE(at + 4);
      if (bytes.readUInt32LE(at + 8) === NT_GNU_BUILD_ID && textAt(bytes, at + 12) === 'GNU') {
        return bytes.toString('hex', start, start + Math.min(length, MAX_NAME_BYTES));
      }
      at = start + padded(length);
    }
  }
  return null;
}

/** The key is a symbol's name without the suffix that a compiler gives to its copy of a function. */
function readSymbols(sections: readonly Section[], refuse: Refuse): Map<string, ElfSymbol[]> {
  const table = sections.find(({ type }) => type === SHT.symbols) ?? refuse('it has no symbol table');
  const names = sections[table.link]?.bytes ?? refuse('its symbols have no names');
  const symbols = new Map<string, ElfSymbol[]>();
  for (let at = 0; at + SYMBOL_BYTES <= table.bytes.length; at += SYMBOL_BYTES) {
    const name = textAt(names, table.bytes.readUInt32LE(at));
    const stem = name.replace(COPY_SUFFIX, '');
    const sameName = symbols.get(stem) ?? [];
    sameName.push({ name, address: table.bytes.readBigUInt64LE(at + 8), size: table.bytes.readUInt32LE(at + 16) });
    symbols.set(stem, sameName);
  }
  return symbols;
}

function parseElf(path: string): Elf {
  const refuse: Refuse = (cause) => fail({ tag: 'input', file: path, place: null, cause });
  const { file, maxOutputLength } = readWhole(path, refuse);
  if (file.toString('latin1', 0, MAGIC.length) !== MAGIC) refuse('it is not an ELF file');
  const word = file[4] === 2 ? 8 : 4;
  const { sections, namesIndex } = readSections(file, word, refuse);
  const names = sections[namesIndex]?.bytes ?? Buffer.alloc(0);
  const named = (name: string): Section | undefined => sections.find(({ nameAt }) => textAt(names, nameAt) === name);

  function inflate(name: string, bytes: Buffer): Buffer {
    try {
      return inflateSync(bytes, { maxOutputLength });
    } catch (thrown) {
      return refuse(`its section ${name} cannot be decompressed: ${messageOf(thrown)}`);
    }
  }

  let symbols: Map<string, ElfSymbol[]> | undefined;
  function find(name: string): ElfSymbol | null {
    if (word !== 8) refuse('it is a 32-bit ELF file, as the bootable hypervisor is; the symbols are in xen-syms');
    const found = (symbols ??= readSymbols(sections, refuse)).get(name) ?? [];
    if (new Set(found.map(({ address }) => address)).size > 1) {
      refuse(`it has several copies of ${name}: ${listed(found.map((copy) => copy.name))}`);
    }
    return found[0] ?? null;
  }

  let functions: ElfSymbol[] | undefined;
  const code = sections.filter(({ flags }) => (flags & SHF.code) !== 0);
  const isFunction = ({ address, size }: ElfSymbol): boolean =>
    size > 0 && code.some((section) => address >= section.address && address - section.address < section.bytes.length);

  return {
    path,
    hasDwarf: (named('.debug_info') ?? named('.zdebug_info')) !== undefined,
    functions: () =>
      (functions ??= [...(symbols ??= readSymbols(sections, refuse)).values()].flat().filter(isFunction)),
    refuse,
    buildId: findBuildId(sections),
    find,
    symbol: (name) => find(name) ?? refuse(`it has no symbol ${name}`),
    section(name) {
      const section = named(name);
      if (section === undefined) {
        // GNU's older form: "ZLIB" and the size precede the stream.
        const older = named(name.replace('.debug', '.zdebug'));
        return older === undefined ? null : inflate(name, older.bytes.subarray(12));
      }
      if ((section.flags & SHF.compressed) === 0) return section.bytes;
      if (section.bytes[0] === ELFCOMPRESS_ZLIB) return inflate(name, section.bytes.subarray(3 * word));
      return refuse(`its section ${name} is not compressed with zlib; run objcopy --decompress-debug-sections on it`);
    },
    bytes(address, length) {
      const holds = ({ flags, address: start, bytes }: Section): boolean =>
        (flags & SHF.allocated) !== 0 && address >= start && address - start < bytes.length;
      const section = sections.find(holds) ?? refuse(`it holds no code or data for address 0x${address.toString(16)}`);
      const offset = Number(address - section.address);
      return section.bytes.subarray(offset, offset + length);
    },
  };
}

export function readElf(path: string): Either<Problem, Elf> {
  return attempt(() => parseElf(path));
}

export function badElf({ path }: Elf, cause: string): Problem {
  return { tag: 'input', file: path, place: null, cause };
}

/** A compiler names its copies and parts of a function `name.isra.0`, `name.cold` and so on. */
export const functionOf = ({ name }: ElfSymbol): string => name.replace(/\..*/s, '');

/** Returns a function that gives the name of the function at an address, or null if there is none. */
export function functionFinder(elf: Elf): (address: bigint) => string | null {
  const sorted = elf.functions().toSorted((a, b) => Number(a.address - b.address));
  return (address) => {
    const symbol = lastUpTo(sorted, (each) => each.address <= address);
    return symbol !== undefined && address - symbol.address < symbol.size ? functionOf(symbol) : null;
  };
}
