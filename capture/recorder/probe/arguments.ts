/** Tells the probe where to look. state.h documents what each argument means to it. */
import { FRAME_TYPES, tableLevel } from '../../../domain/frames.js';
import { HYPERCALLS, type HypercallName } from '../../../domain/hypercalls.js';
import { isGrantFrame, SLOT_FORMS, slotPaths, type SlotPath, type Step } from '../../xen-memory/slots.js';
import { STRUCTURE_DECODERS } from '../decode/requests.js';
import { HIGH_RAM_START_MIB, LOW_RAM_MIB } from '../machine/memory-size.js';
import { MESSAGE_END_HYPERCALL } from '../machine/messages.js';
import type { Build, CodeRange } from './build.js';
import { TYPE_SHIFT, type Layout } from '../../xen-memory/layout.js';
import * as peeks from './peeks.js';

/** The order in which hooks and taps are handed over, which is how records name them. */
export const HOOKS = ['pvCall', 'pvSubcall', 'pvFault', 'hvmCall', 'hvmSubcall', 'nestedFault'] as const;
export const TAPS = ['emulating', 'forwarding', 'emulatingDevice'] as const;

const INSIDE_ANOTHER = 0;
const ANY_DEPTH = 1;

const upper = (bits: number): bigint => BigInt(bits >>> 0) << 32n;
const bitSet = (bits: readonly number[]): bigint => bits.reduce((set, bit) => set | (1n << BigInt(bit)), 0n);
const callMask = (names: readonly HypercallName[]): bigint => bitSet(names.map((name) => HYPERCALLS[name][0]));

function argument(name: string, ...numbers: (number | bigint)[]): string {
  return `${name}=${numbers.map((number) => BigInt.asUintN(64, BigInt(number)).toString(16)).join(':')}`;
}

function peekArguments(layout: Layout, name: string, { fields }: peeks.Peeks): string[] {
  const names = Object.keys(fields);
  return Object.values(fields).map((f) =>
    argument(name, f.bytes, names.indexOf(f.times ?? '') + 1, ...f.steps(layout)),
  );
}

/** The values of the top six bits of `type_info` that mean a validated page table. */
function tableTypes({ type }: Layout): bigint {
  const tops = Array.from({ length: 64 }, (_, top) => top);
  const isTable = (top: number): boolean => tableLevel(FRAME_TYPES[(top << 26) >>> TYPE_SHIFT] ?? 'none') > 0;
  return bitSet(tops.filter((top) => isTable(top) && ((top << 26) & type.validated) !== 0));
}

function frameArgument({ pageInfo, count, type }: Layout): string {
  const references = 0xffffffffn;
  return argument(
    'frame',
    ...[pageInfo.size, pageInfo.count, pageInfo.type, pageInfo.owner, pageInfo.progress],
    ...[upper(count.allocated | count.xenHeap | count.state | count.extra | count.shadowed), references],
    ...[upper(count.allocated), upper(count.state), upper(count.free)],
    ...[upper((7 << TYPE_SHIFT) | type.pinned | type.validated), references, upper(type.partial)],
  );
}

function pathArgument({ kind, form, steps }: SlotPath): string {
  const numbersOf = ({ offset, count, guard = { at: 0, mask: 0, value: 0 } }: Step): number[] => [
    offset,
    ...(typeof count === 'number' ? [count, 0, 0, 0] : [0, count.at, count.multiplier, count.divisor]),
    ...[guard.at, guard.mask, guard.value],
  ];
  return argument('path', SLOT_FORMS.indexOf(form), Number(isGrantFrame(kind)), ...steps.flatMap(numbersOf));
}

const ends = (...ranges: CodeRange[]): bigint[] => ranges.flatMap(({ start, end }) => [start, end]);

function hookArguments({ layout, entries, pvReturnDepth }: Build): string[] {
  const masks = [callMask([...STRUCTURE_DECODERS.keys()]), callMask(['grant_table_op'])];
  const hooks = {
    pvCall: [[pvReturnDepth, ...masks, bitSet([MESSAGE_END_HYPERCALL])], peeks.CALL_ENTER, peeks.CALL_EXIT],
    pvSubcall: [[INSIDE_ANOTHER, ...masks, 0], peeks.SUBCALL_ENTER, peeks.SUBCALL_EXIT],
    pvFault: [[pvReturnDepth, 0, 0, 0], peeks.FAULT_ENTER, peeks.FAULT_EXIT],
    hvmCall: [[ANY_DEPTH, ...masks, bitSet([MESSAGE_END_HYPERCALL])], peeks.HVM_CALL_ENTER, peeks.HVM_CALL_EXIT],
    hvmSubcall: [[INSIDE_ANOTHER, ...masks, 0], peeks.HVM_SUBCALL_ENTER, peeks.HVM_SUBCALL_EXIT],
    nestedFault: [[ANY_DEPTH, 0, 0, 0], peeks.NESTED_FAULT_ENTER, peeks.NESTED_FAULT_EXIT],
  } as const;
  return HOOKS.flatMap((name) => {
    const [settings, enter, exit] = hooks[name];
    return [
      argument('hook', entries[name], ...settings),
      ...peekArguments(layout, 'enter', enter),
      ...peekArguments(layout, 'exit', exit),
      ...(name === 'hvmCall' || name === 'hvmSubcall' ? peekArguments(layout, 'paging', peeks.GUEST_PAGING) : []),
    ];
  });
}

/** `output` is a descriptor that QEMU inherits, or the path of a FIFO. */
export function probeArguments(build: Build, output: number | string = 3): string[] {
  const { layout, text, p2mWriter, allocator, destroyer } = build;
  const { xen, xenEnd, directMap, frameTable, m2p, mapCache, mapCacheEnd } = layout.addresses;
  const areas = ends(text, { start: xen, end: xenEnd }, { start: mapCache, end: mapCacheEnd });
  const ranges = [directMap, frameTable, m2p, layout.stackBytes, layout.symbols.freePages, ...areas];
  return [
    argument('map', typeof output === 'number' ? output : 0, ...ranges),
    ...(typeof output === 'string' ? [`output=${output}`] : []),
    argument('hole', LOW_RAM_MIB * 2 ** 20, HIGH_RAM_START_MIB * 2 ** 20),
    frameArgument(layout),
    argument('want', tableTypes(layout), upper(layout.count.xenHeap), layout.domain.next),
    argument('code', destroyer.firstPush, build.toGuest, ...ends(p2mWriter, allocator, destroyer)),
    ...build.guestWalks.map((walk) => argument('walk', walk.levels, walk.firstPush, ...ends(walk))),
    ...build.helpers.map((helper) => argument('helper', ...ends(helper))),
    ...slotPaths(layout).map(pathArgument),
    ...peekArguments(layout, 'root', peeks.ROOT_TABLE),
    ...peekArguments(layout, 'head', peeks.FIRST_DOMAIN),
    ...peekArguments(layout, 'field', peeks.DOMAIN_FIELDS),
    ...hookArguments(build),
    ...TAPS.map((name) => argument('tap', build.taps[name])),
  ];
}
