/** Decodes `count_info` and `type_info` of Xen's `struct page_info`. The layouts are from each architecture's mm.h. */
import { FRAME_TYPES, type FrameType } from './frames.js';
import { hex } from './ids.js';
import { releaseOf, type Release } from './release.js';
import { counted, listed } from './words.js';

export const ARCHITECTURES = ['x86_64', 'arm64', 'arm32'] as const;
export type Architecture = (typeof ARCHITECTURES)[number];

/** What the log shows of the Xen that printed a word. */
export interface XenBuild {
  readonly version: string | null;
  readonly architecture: Architecture | null;
}

/** The type that each value of a word's top four bits stands for. */
export type TypeBits = readonly (FrameType | undefined)[];
/** Xen 4.0 to 4.9 use all four bits. */
export const FOUR_TYPE_BITS: TypeBits = [...FRAME_TYPES.slice(0, 6), undefined, 'writable', 'shared'];
/** x86 uses three in Xen 3, and from 4.10 onwards. The fourth is a flag. */
export const THREE_TYPE_BITS: TypeBits = FRAME_TYPES.flatMap((type) => [type, type]);
const ONE_TYPE_BIT: TypeBits = THREE_TYPE_BITS.map((_, top) => (top < 8 ? 'none' : 'writable'));

/** Bits are numbered from the top of the word, starting at 1, as Xen's `PG_shift` does. */
interface Word {
  readonly flags: Readonly<Record<string, number>>;
  /** The count begins below this bit. It runs to the end of the word, or to `countEnd`. */
  readonly countAfter: number;
  readonly countEnd?: number;
}

interface Layout {
  readonly family: 'x86' | 'Arm';
  /** The first minor release of Xen 4 that has it. It holds until the next layout of its family. */
  readonly since: number;
  /** `state` is the lower of the two bits of `PGC_state`. */
  readonly count: Word & { readonly state: number };
  readonly type: Word & { readonly types: TypeBits };
}

const OWNED = { allocated: 1, xen_heap: 2 };
const CACHE_ATTRIBUTES = { 'cacheattr (PAT)': 4, 'cacheattr (PCD)': 5, 'cacheattr (PWT)': 6 };
const X86_OLD = { ...OWNED, page_table: 3, ...CACHE_ATTRIBUTES, broken: 7 };
const X86_NEW = { ...OWNED, extra: 3, broken: 4 };
const VALIDATION = { pinned: 5, validated: 6, pae_xen_l2: 7, partial: 8 };
const X86_TYPE_4_0 = { types: FOUR_TYPE_BITS, flags: { ...VALIDATION, locked: 9 }, countAfter: 9 };
const X86_TYPE_4_10 = { types: THREE_TYPE_BITS, flags: { locked: 4, ...VALIDATION }, countAfter: 8 };
const X86_TYPE_4_17 = { types: THREE_TYPE_BITS, flags: { locked: 4, ...VALIDATION, non_coherent: 9 }, countAfter: 9 };
const ARM = { ...OWNED, broken: 7 };
/** Later releases add flags to `count_info` only in bits that were not used before. */
const ARM_COUNT_4_14 = { flags: { ...ARM, static: 3, colored: 4, need_scrub: 5, extra: 10 }, state: 9, countAfter: 10 };
const ARM_TYPE_4_10 = { types: ONE_TYPE_BIT, flags: {}, countAfter: 2 };

// prettier-ignore
const LAYOUTS: readonly Layout[] = [
  { family: 'x86', since: 0, count: { flags: X86_OLD, state: 9, countAfter: 9 }, type: X86_TYPE_4_0 },
  { family: 'x86', since: 10, count: { flags: X86_OLD, state: 9, countAfter: 9 }, type: X86_TYPE_4_10 },
  { family: 'x86', since: 14, count: { flags: { ...X86_OLD, extra: 10 }, state: 9, countAfter: 10 }, type: X86_TYPE_4_10 },
  { family: 'x86', since: 17, count: { flags: { ...OWNED, page_table: 3, broken: 4, extra: 7 }, state: 6, countAfter: 7 }, type: X86_TYPE_4_17 },
  { family: 'x86', since: 18, count: { flags: { ...X86_NEW, shadowed_pt: 7 }, state: 6, countAfter: 7 }, type: X86_TYPE_4_17 },
  { family: 'x86', since: 22, count: { flags: { ...X86_NEW, need_scrub: 7, shadowed_pt: 8 }, state: 6, countAfter: 8 }, type: X86_TYPE_4_17 },
  { family: 'Arm', since: 0, count: { flags: ARM, state: 9, countAfter: 9 }, type: { types: FOUR_TYPE_BITS, flags: { pinned: 5, validated: 6 }, countAfter: 9 } },
  { family: 'Arm', since: 10, count: { flags: ARM, state: 9, countAfter: 9 }, type: ARM_TYPE_4_10 },
  { family: 'Arm', since: 14, count: ARM_COUNT_4_14, type: ARM_TYPE_4_10 },
  // The bits below the count hold the guest frame of a page of Xen's heap.
  { family: 'Arm', since: 17, count: ARM_COUNT_4_14, type: { ...ARM_TYPE_4_10, countAfter: 1, countEnd: 3 } },
];

/** The fix for XSA-402 brought the x86 layout of 4.17 to older releases. This is the first patch level with it. */
const XSA_402: Readonly<Record<number, number>> = { 13: 5, 14: 6, 15: 3, 16: 2 };
const STATES = ['inuse', 'offlining', 'offlined', 'free'];
/** A larger count suggests that the word was read with the wrong layout. */
const LIKELY_COUNT = 1n << 20n;

/** The minor releases whose layout a build may have. A vendor's build or a development version may be either of two. */
function minorsOf({ minor, patch, extra }: Release, family: Layout['family']): number[] {
  const fixed = family === 'x86' ? XSA_402[minor] : undefined;
  if (/^-unstable/.test(extra)) return [minor - 1, minor];
  if (fixed === undefined) return [minor];
  return patch >= fixed ? [17] : extra === '' ? [minor] : [minor, 17];
}

function layoutsOf({ version, architecture }: XenBuild): Layout[] {
  const release = releaseOf(version);
  const families =
    architecture === null ? (['x86', 'Arm'] as const) : ([architecture === 'x86_64' ? 'x86' : 'Arm'] as const);
  return families.flatMap((family) => {
    const layouts = LAYOUTS.filter((layout) => layout.family === family);
    if (release?.major !== 4) return layouts;
    return minorsOf(release, family).flatMap((minor) => layouts.findLast(({ since }) => since <= minor) ?? []);
  });
}

/** Reads the bits below bit `after`, up to and including bit `last`. */
type Bits = (after: number, last?: number) => bigint;

interface Reading {
  readonly parts: readonly string[];
  readonly isLikely: boolean;
}

const flagsOf = ({ flags }: Word, bits: Bits, prefix: string): string[] =>
  Object.entries(flags).flatMap(([name, bit]) => (bits(bit - 1, bit) === 1n ? [`${prefix}${name}`] : []));

const references = (count: bigint): string =>
  count < LIKELY_COUNT ? counted(Number(count), 'reference') : `a count of ${hex(count)}`;

/** The top bits that a layout does not use must be clear. */
function usesOnly(bits: Bits, { flags, countAfter }: Word, others: readonly number[]): boolean {
  const used = [...Object.values(flags), ...others];
  return Array.from({ length: countAfter }, (_, index) => index + 1).every(
    (bit) => used.includes(bit) || bits(bit - 1, bit) === 0n,
  );
}

function readCount({ count: word, since }: Layout, bits: Bits): Reading {
  const state = STATES[Number(bits(word.state - 2, word.state))] ?? '';
  const count = bits(word.countAfter);
  // From 4.10 to 4.21, a free frame that needs scrubbing has the bit of PGC_allocated.
  const flags = flagsOf(word, bits, 'PGC_').map((flag) =>
    flag === 'PGC_allocated' && state === 'free' && since >= 10 && since < 22 ? 'PGC_need_scrub' : flag,
  );
  const isLikely = count < LIKELY_COUNT && usesOnly(bits, word, [word.state - 1, word.state]);
  return { parts: [`PGC_state_${state}`, ...flags, references(count)], isLikely };
}

const typeName = (type: FrameType): string =>
  type === 'none'
    ? 'PGT_none'
    : `PGT_${type === 'descriptor' ? 'seg_desc' : type}_page${/\d/.test(type) ? '_table' : ''}`;

function readType({ type: word }: Layout, bits: Bits, hasCount: boolean): Reading {
  const type = word.types[Number(bits(0, 4))];
  const count = hasCount ? bits(word.countAfter, word.countEnd) : 0n;
  const flags = flagsOf(word, bits, 'PGT_');
  const parts = [
    type === undefined ? 'no known type' : typeName(type),
    ...flags,
    ...(hasCount ? [references(count)] : []),
  ];
  // The lock is held only for an instant.
  return { parts, isLikely: type !== undefined && count < LIKELY_COUNT && !flags.includes('PGT_locked') };
}

function describe(value: bigint, build: XenBuild, read: (layout: Layout, bits: Bits) => Reading): string {
  const readings = layoutsOf(build).map((layout) => {
    const isNarrow = build.architecture === null ? value >> 32n === 0n : build.architecture === 'arm32';
    const width = layout.family === 'Arm' && isNarrow ? 32 : 64;
    const bits: Bits = (after, last = width) => BigInt.asUintN(last - after, value >> BigInt(width - last));
    return { layout, ...read(layout, bits) };
  });
  const likely = readings.some(({ isLikely }) => isLikely) ? readings.filter(({ isLikely }) => isLikely) : readings;
  const texts = [...new Set(likely.map(({ parts }) => parts.join(', ')))];
  if (texts.length === 1) return `${hex(value)} (${texts.join('')})`;
  const unknown = [
    ...(build.architecture === null ? ['architecture'] : []),
    build.version === null ? 'release' : 'exact build',
  ];
  const choices = texts.length === 2 ? `either ${texts.join('; or ')}: ` : '';
  return `${hex(value)} (${choices}the layout depends on Xen's ${listed(unknown)}, which the log does not show)`;
}

/** The word, and in brackets what it means. Xen prints it as `c=` or `caf=`. */
export const describeCountInfo = (value: bigint, build: XenBuild): string => describe(value, build, readCount);

/** Xen prints it as `taf=` or `v=`. On a free list there is no count, because the allocator uses those bits. */
export const describeTypeInfo = (value: bigint, build: XenBuild, isOnFreeList = false): string =>
  describe(value, build, (layout, bits) => readType(layout, bits, !isOnFreeList));
