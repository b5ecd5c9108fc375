/** Finds the instructions at which the probe watches Xen's functions. */
import type { Elf, ElfSymbol } from '../../xen-builds/elf.js';
import { readPrologue, RSP, type Instruction } from '../../xen-builds/prologue.js';

const CALL = 0xe8;
/** rbx, rbp and r12 to r15. */
const CALLEE_SAVED = new Set([3, 5, 12, 13, 14, 15]);
const [RSI, RDI] = [6, 7];
const MOVE_BYTES = 3;

const unknownCode = (elf: Elf, what: string): never => elf.refuse(`the recorder does not know this build: ${what}`);

/** The address of the first instruction of a prologue that `touches` picks, if that one is a push. */
function pushIn(elf: Elf, name: string, touches: (instruction: Instruction) => boolean): bigint | null {
  const { address, size } = elf.symbol(name);
  const first = readPrologue(elf.bytes(address, size)).find(touches);
  return first === undefined || first.pushes === null ? null : address + BigInt(first.offset);
}

/** A push that every call runs, and that stores just below the return address. */
export function firstPush(elf: Elf, name: string): bigint {
  return pushIn(elf, name, ({ writes }) => writes === RSP) ?? unknownCode(elf, `${name} does not begin with a push`);
}

/** The function that handles every page fault. Xen renamed it when it began to support FRED, during 4.21's lifetime. */
export function faultHandler(elf: Elf): string {
  return elf.find('handle_PF') === null ? 'do_page_fault' : 'handle_PF';
}

/** The registers of a 64-bit `mov` between two of them that ends at `end`. */
function moveBefore(code: Buffer, end: number): { from: number; to: number } | null {
  const [rex = 0, opcode, modRm = 0] = code.subarray(Math.max(0, end - MOVE_BYTES), end);
  if ((rex & 0xfa) !== 0x48 || opcode !== 0x89 || modRm >> 6 !== 3) return null;
  return { from: ((modRm >> 3) & 7) | ((rex & 4) << 1), to: (modRm & 7) | ((rex & 1) << 3) };
}

/** For each call of `callee` in `caller`, the register that its first argument was copied from. */
function firstArguments(elf: Elf, caller: ElfSymbol, callee: ElfSymbol): (number | null)[] {
  const code = elf.bytes(caller.address, caller.size);
  const sources = [];
  for (let at = code.indexOf(CALL); at >= 0 && at + 5 <= code.length; at = code.indexOf(CALL, at + 1)) {
    if (caller.address + BigInt(at + 5 + code.readInt32LE(at + 1)) !== callee.address) continue;
    const last = moveBefore(code, at);
    const move = last?.to === RSI ? moveBefore(code, at - MOVE_BYTES) : last;
    sources.push(move?.to === RDI ? move.from : null);
  }
  return sources;
}

/**
 * A plugin cannot read registers, and so not CR2. But the fault handler keeps CR2 in a callee-saved register, from
 * which it passes it to `pv_ro_page_fault`, and that pushes the register on entry. This finds that push.
 */
export function faultAddressPush(elf: Elf): bigint {
  const callee = elf.symbol('pv_ro_page_fault');
  const handler = faultHandler(elf);
  const callers = [handler, 'fixup_page_fault'].flatMap((name) => elf.find(name) ?? []);
  const [register = null, ...others] = new Set(callers.flatMap((caller) => firstArguments(elf, caller, callee)));
  if (register === null || others.length > 0 || !CALLEE_SAVED.has(register)) {
    return unknownCode(elf, `${handler} does not pass CR2 to pv_ro_page_fault from one callee-saved register`);
  }
  return (
    pushIn(elf, 'pv_ro_page_fault', ({ pushes, writes }) => pushes === register || writes === register) ??
    unknownCode(elf, 'pv_ro_page_fault does not save the register that holds CR2')
  );
}
