/** Tells the probe where to look. probe.c documents what each argument means to it. */
import { FRAME_TYPES, tableLevel } from '../../../domain/frames.js';
import { HYPERCALLS, type HypercallName } from '../../../domain/hypercalls.js';
import { fail } from '../../../domain/problem.js';
import { MESSAGE_END_HYPERCALL } from '../machine/messages.js';
import { readElf, type Elf } from './elf.js';
import { ADDRESSES, COUNT, DOMAIN, PAGE_INFO, REGISTERS, STACK_BYTES, TYPE } from './layout.js';
import * as peeks from './peeks.js';

/** The order in which hooks and taps are handed over, which is how records name them. */
export const HOOK = { call: 0, subcall: 1, fault: 2 } as const;
export const TAP = { emulating: 0, forwarding: 1 } as const;

const OUTPUT_FD = 3;
const PROLOGUE_BYTES = 64;

/** The calls whose argument structures are wanted. */
const WITH_STRUCTURES: readonly HypercallName[] = ['mmu_update', 'mmuext_op', 'memory_op', 'grant_table_op', 'domctl'];

const upper = (bits: number): bigint => BigInt(bits >>> 0) << 32n;
const bitSet = (bits: readonly number[]): bigint => bits.reduce((set, bit) => set | (1n << BigInt(bit)), 0n);
const callMask = (names: readonly HypercallName[]): bigint => bitSet(names.map((name) => HYPERCALLS[name][0]));

function argument(name: string, ...numbers: (number | bigint)[]): string {
  return `${name}=${numbers.map((number) => BigInt.asUintN(64, BigInt(number)).toString(16)).join(':')}`;
}

function peekArguments(name: string, { fields }: peeks.Peeks): string[] {
  const names = Object.keys(fields);
  return Object.values(fields).map((f) => argument(name, f.bytes, names.indexOf(f.times ?? '') + 1, ...f.steps));
}

/** The values of the top six bits of `type_info` that mean a validated page table. */
function tableTypes(): bigint {
  const tops = Array.from({ length: 64 }, (_, top) => top);
  const isTable = (top: number): boolean => tableLevel(FRAME_TYPES[(top << 26) >>> TYPE.shift] ?? 'none') > 0;
  return bitSet(tops.filter((top) => isTable(top) && ((top << 26) & TYPE.validated) !== 0));
}

function unknownCode(path: string, what: string): never {
  return fail({ tag: 'input', file: path, place: null, cause: `the recorder does not know this build: ${what}` });
}

/**
 * A plugin cannot read registers, and so not CR2. But `do_page_fault` keeps CR2 in a callee-saved register, which
 * `pv_ro_page_fault` pushes on entry. This finds that push.
 */
function faultAddressPush(elf: Elf, path: string): bigint {
  const prologue = elf.code('do_page_fault', PROLOGUE_BYTES).toString('latin1');
  // eslint-disable-next-line no-control-regex
  const [, prefix, operand] = /(\x41?)\x0f\x20([\xd3-\xd7])/.exec(prologue) ?? [];
  if (operand === undefined) return unknownCode(path, 'do_page_fault does not begin by reading CR2');
  const push = `${prefix ?? ''}${String.fromCharCode(0x50 | (operand.charCodeAt(0) & 7))}`;
  const offset = elf.code('pv_ro_page_fault', PROLOGUE_BYTES).indexOf(push, 0, 'latin1');
  if (offset < 0) return unknownCode(path, 'pv_ro_page_fault does not save the register that holds CR2');
  return elf.address('pv_ro_page_fault') + BigInt(offset);
}

export function probeArguments(symbolsPath: string): string[] {
  const elf = readElf(symbolsPath);
  const firstPush = (symbol: string): bigint =>
    /^A?[P-W]/.test(elf.code(symbol, 2).toString('latin1'))
      ? elf.address(symbol)
      : unknownCode(symbolsPath, `${symbol} does not begin with a push`);
  const { xen, xenEnd, directMap, frameTable, m2p } = ADDRESSES;
  const fromGuest = 8 - REGISTERS;
  const masks = [callMask(WITH_STRUCTURES), callMask(['grant_table_op'])];
  const references = (bits: number): bigint => upper(bits) | 0xffffffffn;
  const text = [elf.address('_stext'), elf.address('_einittext')];
  return [
    argument('map', OUTPUT_FD, ...text, xen, xenEnd, directMap, frameTable, m2p, STACK_BYTES),
    argument(
      'frame',
      ...[PAGE_INFO.size, PAGE_INFO.count, PAGE_INFO.type, PAGE_INFO.owner],
      ...[upper(COUNT.allocated | COUNT.xenHeap | COUNT.state | COUNT.extra), references(COUNT.references)],
      ...[upper(TYPE.type | TYPE.pinned | TYPE.validated), references(TYPE.references)],
    ),
    argument('want', tableTypes(), upper(COUNT.xenHeap), DOMAIN.next),
    ...peekArguments('head', peeks.FIRST_DOMAIN),
    ...peekArguments('field', peeks.DOMAIN_FIELDS),
    argument('hook', firstPush('pv_hypercall'), fromGuest, ...masks, bitSet([MESSAGE_END_HYPERCALL])),
    ...peekArguments('enter', peeks.CALL_ENTER),
    ...peekArguments('exit', peeks.CALL_EXIT),
    argument('hook', firstPush('pv_do_multicall_call'), 0, ...masks, 0),
    ...peekArguments('enter', peeks.SUBCALL_ENTER),
    ...peekArguments('exit', peeks.SUBCALL_EXIT),
    argument('hook', firstPush('do_page_fault'), fromGuest, 0, 0, 0),
    ...peekArguments('enter', peeks.FAULT_ENTER),
    ...peekArguments('exit', peeks.FAULT_EXIT),
    argument('tap', faultAddressPush(elf, symbolsPath)),
    argument('tap', firstPush('pv_inject_event')),
  ];
}
