/** Reads from a symbol file everything that the recorder must know about one build of Xen. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import { attempt, type Problem } from '../../../domain/problem.js';
import { DEBIAN_4_17, differencesFromDebian } from '../builds/debian-layout.js';
import { deriveLayout } from '../builds/derived-layout.js';
import { faultAddressPush, firstPush } from '../builds/hooks.js';
import { releaseOf } from '../builds/identity.js';
import { RELEASES, type Macros } from '../builds/releases.js';
import { badElf, readElf, type Elf } from './elf.js';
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

function macrosOf(elf: Elf, release: string): E.Either<Problem, Macros> {
  const cause = `it is Xen ${release}, and the recorder knows the layout only of ${[...RELEASES.keys()].join(', ')}`;
  return E.fromNullable(badElf(elf, cause))(RELEASES.get(release));
}

/** A file without DWARF is usable only if its code has the same offsets as Debian's Xen 4.17. */
function layoutWithoutDwarf(elf: Elf, release: string): E.Either<Problem, Layout> {
  const refusal = (why: string): Problem =>
    badElf(elf, `it has no DWARF, and ${why}. Build Xen with CONFIG_DEBUG_INFO=y, and do not strip xen-syms`);
  if (release !== '4.17') return E.left(refusal(`the recorder has no table of offsets for Xen ${release}`));
  return pipe(
    attempt(() => differencesFromDebian(elf)),
    E.filterOrElse(
      (differences) => differences.length === 0,
      (differences) => refusal(`its code, unlike Debian's Xen 4.17, does not have ${differences.join(', ')}`),
    ),
    E.as(DEBIAN_4_17),
  );
}

function layoutOf(elf: Elf): E.Either<Problem, Layout> {
  return pipe(
    E.Do,
    E.bind('release', () => releaseOf(elf)),
    E.bind('macros', ({ release }) => macrosOf(elf, release)),
    E.bind('derived', ({ macros }) => attempt(() => deriveLayout(elf, macros))),
    E.flatMap(({ release, derived }) => (derived === null ? layoutWithoutDwarf(elf, release) : E.right(derived))),
  );
}

function locateCode(elf: Elf, layout: Layout): Build {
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

/** If anything about the build is uncertain, this fails with an `input` problem that says what is missing. */
export function buildOf(symbolsPath: string): E.Either<Problem, Build> {
  return pipe(
    readElf(symbolsPath),
    E.bindTo('elf'),
    E.bind('layout', ({ elf }) => layoutOf(elf)),
    E.flatMap(({ elf, layout }) => attempt(() => locateCode(elf, layout))),
  );
}
