/** All that the recorder must know of one build of Xen. */
import { DEBIAN_4_17, differencesFromDebian } from '../builds/debian-layout.js';
import { deriveLayout } from '../builds/derived-layout.js';
import { faultAddressPush, firstPush } from '../builds/hooks.js';
import { releaseOf } from '../builds/identity.js';
import { RELEASES } from '../builds/releases.js';
import { readElf, type Elf } from './elf.js';
import type { Layout } from './layout.js';

export interface CodeRange {
  readonly start: bigint;
  readonly end: bigint;
}

export interface Build {
  readonly layout: Layout;
  /** All of Xen's code. */
  readonly text: CodeRange;
  /** The first push of each function, with nothing pushed before it. */
  readonly entries: Readonly<
    Record<'pvCall' | 'pvSubcall' | 'pvFault' | 'hvmCall' | 'hvmSubcall' | 'nestedFault', bigint>
  >;
  /** How far below the top of the stack the return address of `pvCall` and `pvFault` lies when a guest caused them. */
  readonly pvReturnSlot: number;
  /** Instructions that access memory: one whose value is the address of a write being emulated, and one in each of `pv_inject_event` and `hvm_emulate_one_insn`. */
  readonly taps: Readonly<Record<'emulating' | 'forwarding' | 'emulatingDevice', bigint>>;
  /** `guest_walk_tables_4_levels`, which starts with a push, and `write_p2m_entry`. */
  readonly guestWalk: CodeRange & { readonly firstPush: bigint };
  readonly p2mWriter: CodeRange;
}

function layoutOf(elf: Elf): Layout {
  const release = releaseOf(elf);
  const macros =
    RELEASES.get(release) ??
    elf.refuse(`it is Xen ${release}, and the recorder knows the layout only of ${[...RELEASES.keys()].join(', ')}`);
  const derived = deriveLayout(elf, macros);
  if (derived !== null) return derived;

  const refuse = (why: string): never =>
    elf.refuse(`it has no DWARF, and ${why}. Build Xen with CONFIG_DEBUG_INFO=y, and do not strip xen-syms`);
  if (release !== '4.17') refuse(`the recorder has no table of offsets for Xen ${release}`);
  const differences = differencesFromDebian(elf);
  if (differences.length > 0) refuse(`its code, unlike Debian's Xen 4.17, does not have ${differences.join(', ')}`);
  return DEBIAN_4_17;
}

/** Refuses, with an `input` problem that names what is missing, any build that it cannot be sure of. */
export function buildOf(symbolsPath: string): Build {
  const elf = readElf(symbolsPath);
  const layout = layoutOf(elf);
  const entry = (name: string): bigint => firstPush(elf, name);
  const range = (name: string): CodeRange => {
    const { address, size } = elf.symbol(name);
    return { start: address, end: address + BigInt(size) };
  };
  return {
    layout,
    text: { start: elf.symbol('_stext').address, end: elf.symbol('_einittext').address },
    entries: {
      pvCall: entry('pv_hypercall'),
      pvSubcall: entry('pv_do_multicall_call'),
      pvFault: entry('do_page_fault'),
      hvmCall: entry('hvm_hypercall'),
      hvmSubcall: entry('hvm_do_multicall_call'),
      nestedFault: entry('hvm_hap_nested_page_fault'),
    },
    pvReturnSlot: 8 - layout.registers,
    taps: {
      emulating: faultAddressPush(elf),
      forwarding: entry('pv_inject_event'),
      emulatingDevice: entry('hvm_emulate_one_insn'),
    },
    guestWalk: { ...range('guest_walk_tables_4_levels'), firstPush: entry('guest_walk_tables_4_levels') },
    p2mWriter: range('write_p2m_entry'),
  };
}
