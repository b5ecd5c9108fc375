/** Decodes the few kinds of x86-64 instruction with which compilers begin a function. */

export interface Instruction {
  readonly offset: number;
  readonly length: number;
  /** A register is given by its number in the instruction encoding. */
  readonly pushes: number | null;
  readonly writes: number | null;
}

export const RSP = 4;

const ENDBR64 = 0xf30f1efa;
const MAX_INSTRUCTIONS = 256;
const NOP = 0x90;
/** add, or, and, sub, xor and mov, with the `r/m` operand as their destination. Bit 1 makes it the `reg` operand. */
const TO_RM = new Set([0x01, 0x09, 0x21, 0x29, 0x31, 0x89]);
const LEA = 0x8d;
/** Arithmetic with an immediate, and that immediate's size. */
const WITH_IMMEDIATE = new Map([
  [0x81, 4],
  [0x83, 1],
  [0xc7, 4],
]);

/** The size of a ModRM byte together with its SIB byte and displacement. */
function operandBytes(code: Buffer, at: number): number {
  const [mode, rm] = [(code[at] ?? 0) >> 6, (code[at] ?? 0) & 7];
  if (mode === 3) return 1;
  const hasIndex = rm === RSP;
  const base = hasIndex ? (code[at + 1] ?? 0) & 7 : rm;
  return 1 + Number(hasIndex) + (mode === 1 ? 1 : mode === 2 || base === 5 ? 4 : 0);
}

function decode(code: Buffer, offset: number): Instruction | null {
  const upTo = (end: number, writes: number | null, pushes: number | null = null): Instruction | null =>
    end <= code.length ? { offset, length: end - offset, pushes, writes } : null;
  if (offset + 4 <= code.length && code.readUInt32BE(offset) === ENDBR64) return upTo(offset + 4, null);
  const rex = ((code[offset] ?? 0) & 0xf0) === 0x40 ? (code[offset] ?? 0) : 0;
  const at = offset + Number(rex !== 0);
  const [opcode = 0, modRm = 0] = code.subarray(at);
  const low = (bits: number): number => (bits & 7) | ((rex & 1) << 3);

  if (opcode === NOP && rex === 0) return upTo(at + 1, null);
  if (opcode === 0x0f && modRm === 0x1f) return upTo(at + 2 + operandBytes(code, at + 2), null);
  if ((opcode & 0xf8) === 0x50) return upTo(at + 1, RSP, low(opcode));
  if ((opcode & 0xf8) === 0xb8) return upTo(at + (rex & 8 ? 9 : 5), low(opcode));

  const end = at + 1 + operandBytes(code, at + 1);
  const rm = modRm >> 6 === 3 ? low(modRm) : null;
  if (TO_RM.has(opcode)) return upTo(end, rm);
  if (opcode === LEA || TO_RM.has(opcode ^ 2)) return upTo(end, ((modRm >> 3) & 7) | ((rex & 4) << 1));
  const immediate = WITH_IMMEDIATE.get(opcode);
  return immediate === undefined ? null : upTo(end + immediate, rm);
}

/** The instructions that every call runs: they end at the first branch, or at anything else that is not known. */
export function readPrologue(code: Buffer): Instruction[] {
  const instructions = [];
  for (let next = decode(code, 0); next !== null; next = decode(code, next.offset + next.length)) {
    if (instructions.push(next) === MAX_INSTRUCTIONS) break;
  }
  return instructions;
}
