import { readFileSync } from 'node:fs';
import { fail } from '../../../domain/problem.js';

/** The symbols and code of a 64-bit ELF file. */
export interface Elf {
  address(symbol: string): bigint;
  /** The first `length` bytes of a function. */
  code(symbol: string, length: number): Buffer;
}

interface Section {
  readonly type: number;
  readonly address: bigint;
  readonly bytes: Buffer;
  readonly link: number;
}

const MAGIC = Buffer.from('\x7fELF\x02\x01', 'latin1');
const SECTION_BYTES = 64;
const SYMBOL_BYTES = 24;
const SHT_SYMTAB = 2;

function readSections(file: Buffer): Section[] {
  const table = Number(file.readBigUInt64LE(0x28));
  return Array.from({ length: file.readUInt16LE(0x3c) }, (_, index) => {
    const header = file.subarray(table + index * SECTION_BYTES);
    const offset = Number(header.readBigUInt64LE(0x18));
    return {
      type: header.readUInt32LE(4),
      address: header.readBigUInt64LE(0x10),
      bytes: file.subarray(offset, offset + Number(header.readBigUInt64LE(0x20))),
      link: header.readUInt32LE(0x28),
    };
  });
}

export function readElf(path: string): Elf {
  const refuse = (cause: string): never => fail({ tag: 'input', file: path, place: null, cause });
  const file = readFileSync(path);
  if (!file.subarray(0, MAGIC.length).equals(MAGIC)) refuse('not a 64-bit ELF file');
  const sections = readSections(file);
  const table = sections.find((section) => section.type === SHT_SYMTAB) ?? refuse('it has no symbol table');
  const names = sections[table.link]?.bytes ?? refuse('its symbols have no names');

  const symbols = new Map<string, { address: bigint; section: Section | undefined }>();
  for (let at = 0; at < table.bytes.length; at += SYMBOL_BYTES) {
    const name = table.bytes.readUInt32LE(at);
    symbols.set(names.toString('latin1', name, names.indexOf(0, name)), {
      address: table.bytes.readBigUInt64LE(at + 8),
      section: sections[table.bytes.readUInt16LE(at + 6)],
    });
  }
  const address = (symbol: string): bigint => symbols.get(symbol)?.address ?? refuse(`it has no symbol ${symbol}`);
  return {
    address,
    code(symbol, length) {
      const section = symbols.get(symbol)?.section ?? refuse(`it has no code for ${symbol}`);
      const offset = Number(address(symbol) - section.address);
      return section.bytes.subarray(offset, offset + length);
    },
  };
}
