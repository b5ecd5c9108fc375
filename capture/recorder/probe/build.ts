/** Reads from a symbol file everything that the recorder must know about one build of Xen. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import { attempt, type Problem } from '../../../domain/problem.js';
import type { Place } from '../../../events/schema/bookkeeping.js';
import { readElf, type Elf, type ElfSymbol } from '../../xen-builds/elf.js';
import { layoutOf, type KnownLayout } from '../../xen-builds/layout.js';
import { faultAddressPush, faultHandler, firstPush } from '../builds/hooks.js';
import { helpersOf, placeFinder } from '../builds/sites.js';

export interface CodeRange {
  readonly start: bigint;
  readonly end: bigint;
}

export interface Build extends KnownLayout {
  /** All of Xen's code. */
  readonly text: CodeRange;
  /** The first push of each function, with nothing pushed before it. */
  readonly entries: Readonly<
    Record<'pvCall' | 'pvSubcall' | 'pvFault' | 'hvmCall' | 'hvmSubcall' | 'nestedFault', bigint>
  >;
  /** How far below the top of the stack the return address of `pvCall` and `pvFault` can lie when a guest caused them. */
  readonly pvReturnDepth: number;
  /** Instructions that access memory: one whose value is the address of a write being emulated, and one in each of `pv_inject_event` and `hvm_emulate_one_insn`. */
  readonly taps: Readonly<Record<'emulating' | 'forwarding' | 'emulatingDevice', bigint>>;
  /** `guest_walk_tables_N_levels`, which each start with a push, and `write_p2m_entry`. */
  readonly guestWalks: readonly (CodeRange & { readonly levels: number; readonly firstPush: bigint })[];
  readonly p2mWriter: CodeRange;
  /** `alloc_heap_pages`, and `complete_domain_destroy`, which starts with a push. */
  readonly allocator: CodeRange;
  readonly destroyer: CodeRange & { readonly firstPush: bigint };
  /** `restore_all_guest`, where Xen returns to a PV guest. */
  readonly toGuest: bigint;
  /** get_page, alloc_xenheap_pages and the like. */
  readonly helpers: readonly CodeRange[];
  /** Names the place at an offset from the start of `text`. */
  readonly placeAt: (offset: number) => Place | null;
}

/**
 * Between the guest's saved registers and a handler's return address lies at most the small frame of a function such as
 * `handle_PF_IDT`. A fault of Xen's own lies deeper, because it saves the registers again, which takes 168 bytes.
 */
const MAX_ENTRY_FRAME_BYTES = 128;

function locateCode(elf: Elf, { layout, triedAs }: KnownLayout): Build {
  const entry = (name: string): bigint => firstPush(elf, name);
  const rangeOf = ({ address, size }: ElfSymbol): CodeRange => ({ start: address, end: address + BigInt(size) });
  const range = (name: string): CodeRange => rangeOf(elf.symbol(name));
  const at = (name: string): bigint => elf.symbol(name).address;
  const text = { start: at('_stext'), end: at('_einittext') };
  return {
    layout,
    triedAs,
    text,
    entries: {
      pvCall: entry('pv_hypercall'),
      pvSubcall: entry('pv_do_multicall_call'),
      pvFault: entry(faultHandler(elf)),
      hvmCall: entry('hvm_hypercall'),
      hvmSubcall: entry('hvm_do_multicall_call'),
      nestedFault: entry('hvm_hap_nested_page_fault'),
    },
    pvReturnDepth: MAX_ENTRY_FRAME_BYTES - layout.registers,
    taps: {
      emulating: faultAddressPush(elf),
      forwarding: entry('pv_inject_event'),
      emulatingDevice: entry('hvm_emulate_one_insn'),
    },
    guestWalks: [2, 3, 4].map((levels) => {
      const name = `guest_walk_tables_${String(levels)}_levels`;
      return { ...range(name), levels, firstPush: entry(name) };
    }),
    p2mWriter: range('write_p2m_entry'),
    allocator: range('alloc_heap_pages'),
    destroyer: { ...range('complete_domain_destroy'), firstPush: entry('complete_domain_destroy') },
    toGuest: at('restore_all_guest'),
    helpers: helpersOf(elf).map(rangeOf),
    placeAt: placeFinder(elf, text.start, text.end),
  };
}

/** If anything about the build is uncertain, this fails with an `input` problem that says what is missing. */
export function buildOf(symbolsPath: string): E.Either<Problem, Build> {
  return pipe(
    readElf(symbolsPath),
    E.bindTo('elf'),
    E.bind('layout', ({ elf }) => layoutOf(elf)),
    E.flatMap(({ elf, layout }) => attempt(() => locateCode(elf, layout))),
  );
}
