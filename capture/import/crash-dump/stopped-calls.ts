/**
 * Finds the CPUs that the crash stopped in the middle of Xen's work, and the domains that this work was about. It
 * searches the stacks and does not unwind them. An old value on a stack can only add a doubt, and never hide one.
 */
import { PAGE_BYTES, PTE_PRESENT, pteFlags, pteFrame, TABLE_ENTRIES } from '../../../domain/frames.js';
import { isGuestId, type DomId, type Mfn } from '../../../domain/ids.js';
import { lastUpTo } from '../../../domain/sorted.js';
import type { Doubt } from '../../../events/schema/crashes.js';
import type { OwnerChange } from '../../../events/schema/effects.js';
import type { XenState } from '../../xen-memory/state.js';
import type { Xen } from '../../xen-memory/xen.js';

/** The name of the function that has an address, or null. */
export type FunctionAt = (address: bigint) => string | null;

/** The pages below this are the stacks for NMIs, machine checks and the like. */
const PRIMARY_STACK_BYTES = 2 * PAGE_BYTES;
/** What the processor pushes for an interrupt: RIP, CS, RFLAGS, RSP and SS. */
const FRAME = { cs: 1, rsp: 3, words: 5 };
const HYPERVISOR_CS = 0xe008n;
/** A CPU that is stopped in one of these waits, or is on its way between a guest and Xen. */
const AT_REST =
  /^(?:(?:default|mwait|acpi_processor)_idle|idle_loop|acpi_(?:idle_do_entry|safe_halt)|svm_(?:stgi_label|asm_do_resume))/;
/** Without one of these, the crash kernel was asked for by a debug key or by dom0, in a call that changes nothing. */
const FAILED = /^(?:panic|__domain_crash)$/;

/** The words of a stack from a stack pointer up. Null if that is no address of Xen's. */
function wordsFrom({ space, layout }: Xen, pointer: bigint): bigint[] | null {
  const offset = Number(pointer % BigInt(layout.stackBytes));
  const isPrimary = offset >= layout.stackBytes - PRIMARY_STACK_BYTES;
  if (space.stretchAt(pointer).mfn === null || offset % 8 !== 0) return null;
  const bytes = space.bytes(pointer, isPrimary ? layout.stackBytes - offset : PAGE_BYTES - (offset % PAGE_BYTES));
  return Array.from({ length: bytes.length / 8 }, (_, index) => bytes.readBigUInt64LE(8 * index));
}

interface Work {
  readonly function: string | null;
  /** The registers and the stack of the work. Null if they are not known. */
  readonly words: readonly bigint[] | null;
}

/** Null if the CPU was idle, ran a guest, or was asked for the dump. */
function workOf(xen: Xen, functionAt: FunctionAt, pointer: bigint): Work | null {
  const words = wordsFrom(xen, pointer);
  if (words === null || words.every((word) => word === 0n)) return { function: null, words: null };
  const stackBytes = BigInt(xen.layout.stackBytes);
  const interrupted = words.slice(0, 1 - FRAME.words).flatMap((rip, index) => {
    const [name, rsp] = [functionAt(rip), words[index + FRAME.rsp] ?? 0n];
    const isFrame =
      ((words[index + FRAME.cs] ?? 0n) & 0xffffn) === HYPERVISOR_CS && rsp / stackBytes === pointer / stackBytes;
    return isFrame && name !== null ? [{ name, rsp }] : [];
  });
  const names = words.flatMap((word) => functionAt(word) ?? []);
  const busy = interrupted.filter(({ name }) => !AT_REST.test(name));
  const isBusy = names.includes('kexec_crash') ? names.some((name) => FAILED.test(name)) : busy.length > 0;
  if (!isBusy) return null;
  const top = pointer - (pointer % stackBytes) + stackBytes;
  const vcpu = xen.space.word(top + BigInt(xen.layout.currentVcpu));
  const current = xen.space.word(vcpu + BigInt(xen.layout.vcpu.domain));
  const below = interrupted.flatMap(({ rsp }) => wordsFrom(xen, rsp) ?? []);
  return { function: busy[0]?.name ?? null, words: [current, ...words, ...below] };
}

function ownerOf(owners: readonly OwnerChange[], mfn: Mfn): DomId[] {
  const run = lastUpTo(owners, (each) => each.mfn <= mfn);
  return run !== undefined && mfn < run.mfn + run.count && typeof run.to === 'number' ? [run.to] : [];
}

/** A table that is being validated or released has references to the frames of only some of its entries. */
function framesOfTable({ space }: Xen, table: Mfn): Mfn[] {
  const bytes = space.frame(table);
  const entries = Array.from({ length: TABLE_ENTRIES }, (_, index) => bytes.readBigUInt64LE(8 * index));
  return [table, ...entries.filter((pte) => pteFlags(pte) & PTE_PRESENT).map(pteFrame)];
}

/** Work is about the domain that was running, and about each domain whose structure or frame it has a pointer to. */
export function stoppedCalls(state: XenState, functionAt: FunctionAt, stackPointers: readonly bigint[]): Doubt[] {
  const { xen, effects, listed, changingTables } = state;
  const works = stackPointers.flatMap((pointer) => workOf(xen, functionAt, pointer) ?? []);
  if (works.length === 0) return [];
  const byPage = new Map(listed.map(({ id, address }) => [address / BigInt(PAGE_BYTES), id]));
  const ofFrames = (frames: readonly Mfn[]): DomId[] => frames.flatMap((mfn) => ownerOf(effects.owners, mfn));
  const ofTables = new Set(changingTables.flatMap((table) => ofFrames(framesOfTable(xen, table))));
  const ofWords = (words: readonly bigint[]): DomId[] => [
    ...words.flatMap((word) => byPage.get(word / BigInt(PAGE_BYTES)) ?? []),
    ...ofFrames(words.flatMap((word) => xen.indexes.frameOfEntry(word) ?? [])),
  ];
  return works.map(({ function: name, words }) => ({
    reason: 'call',
    domains: words && [...new Set([...ofWords(words), ...ofTables])].filter(isGuestId).sort((a, b) => a - b),
    function: name,
  }));
}
