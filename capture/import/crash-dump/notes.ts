/** The notes that Xen writes when it crashes (xen/common/kexec.c and include/xen/elfcore.h). */
import { PAGE_BYTES, pteFrame } from '../../../domain/frames.js';
import type { Mfn } from '../../../domain/ids.js';
import { AddressSpace } from '../../xen-memory/address-space.js';
import type { CoreFile, Note } from './core-file.js';

export interface CrashNotes {
  /** Such as "4.17". */
  readonly release: string;
  /** The end of the version, such as ".7", and how Xen was built. Each is empty if its frame is missing. */
  readonly extraVersion: string;
  readonly compiler: string;
  readonly compiled: string;
  /** Where Xen's image begins, in its own address space. */
  readonly imageStart: bigint;
  /** The addresses that VMCOREINFO_XEN gives, by Xen's names for them. */
  readonly symbols: ReadonlyMap<string, bigint>;
  /** A root page table that maps Xen's image, or null if the dump has none. */
  readonly root: Mfn | null;
  /** The stack pointer of each CPU. It is 0 for a CPU that was offline or did not stop. */
  readonly stackPointers: readonly bigint[];
}

const [NT_PRSTATUS, CRASH_INFO, CRASH_REGS] = [1, 0x1000001, 0x1000002];
/** The words of `crash_xen_info_t`, of `crash_xen_core_t` and of `ELF_Prstatus`. */
const INFO = { major: 0, minor: 1, extraVersion: 2, compiler: 4, date: 5, physicalStart: 8 };
const CR3 = 2;
const RSP = 33;
/** XEN_VIRT_START is aligned to this. */
const IMAGE_ALIGNMENT = 1n << 30n;
const MAX_TEXT_BYTES = 128;
const NAMES: Readonly<Record<string, string>> = {
  domain_list: 'domain_list',
  max_page: 'max_page',
  pgd_l4: 'idle_pg_table',
};

const wordOf = ({ data }: Note, index: number): bigint =>
  data.length < 8 * index + 8 ? 0n : data.readBigUInt64LE(8 * index);

function textAt(core: CoreFile, address: bigint): string {
  const [mfn, offset] = [Number(address >> 12n), Number(address & 0xfffn)];
  const bytes = Buffer.concat([mfn, mfn + 1].flatMap((each) => core.frame(each) ?? Buffer.alloc(PAGE_BYTES)));
  return /^[ -~]*/.exec(bytes.toString('latin1', offset, offset + MAX_TEXT_BYTES))?.[0] ?? '';
}

function symbolsIn(note: Note | undefined): Map<string, bigint> {
  const lines =
    note?.data.toString('latin1').matchAll(/^SYMBOL\((domain_list|max_page|pgd_l4)\)=([\da-f]{16})$/gm) ?? [];
  return new Map([...lines].map(([, name = '', address = '']) => [NAMES[name] ?? name, BigInt(`0x${address}`)]));
}

/** Null if the notes are not those of Xen. */
export function crashNotesOf(core: CoreFile): CrashNotes | null {
  const all = (name: string, type: number): Note[] =>
    core.notes.filter((note) => note.name === name && note.type === type);
  const [info] = all('Xen', CRASH_INFO);
  if (info === undefined || wordOf(info, INFO.major) === 0n) return null;
  const symbols = symbolsIn(all('VMCOREINFO_XEN', 0)[0]);
  const idleTable = symbols.get('idle_pg_table');
  const inImage = symbols.get('max_page') ?? 0xffff82d040200000n;
  const imageStart = inImage - (inImage % IMAGE_ALIGNMENT);
  // The root table of a CPU may be a guest's, which a filter has left out.
  const roots = [
    ...(idleTable === undefined ? [] : [wordOf(info, INFO.physicalStart) + idleTable - imageStart]),
    ...all('Xen', CRASH_REGS).map((note) => wordOf(note, CR3)),
  ].map((address) => pteFrame(BigInt.asUintN(64, address)));
  const text = (index: number): string => textAt(core, wordOf(info, index));
  return {
    release: `${String(wordOf(info, INFO.major))}.${String(wordOf(info, INFO.minor))}`,
    extraVersion: text(INFO.extraVersion),
    compiler: text(INFO.compiler),
    compiled: text(INFO.date),
    imageStart,
    symbols,
    root: roots.find((root) => new AddressSpace(core, root).stretchAt(inImage).mfn !== null) ?? null,
    stackPointers: all('CORE', NT_PRSTATUS).map((note) => wordOf(note, RSP)),
  };
}
