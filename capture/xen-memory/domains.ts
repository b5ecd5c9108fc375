/** Reads Xen's list of domains, and all that hangs from each: its uses of frames, its grant table and its P2M table. */
import { PTE_PRESENT, pteFlags, pteFrame, TABLE_ENTRIES } from '../../domain/frames.js';
import type { DomId, Gfn, Mfn } from '../../domain/ids.js';
import { isDestroyed } from '../../domain/lifecycle.js';
import type { UseChange } from '../../events/schema/bookkeeping.js';
import type { Effects, P2mChange } from '../../events/schema/effects.js';
import { addP2m } from '../../events/schema/runs.js';
import type { AddressSpace } from './address-space.js';
import { DOMAIN_NUMBERS, domainRecordOf, grantTableOf } from './domain-record.js';
import { activeEntryOf, createGrantFrames, handleOf, maptrackOf } from './grant-frames.js';
import type { Layout } from './layout.js';
import { leafIn, P2M_ROOT_LEVEL, spanOf, tableIn } from './p2m-entry.js';
import { activeEntriesPerFrame, isGrantFrame, isLdtEntry, slotPaths, type SlotForm, type Step } from './slots.js';

export type DomainReading = Pick<
  Effects,
  'domains' | 'grantTables' | 'uses' | 'activeEntries' | 'handles' | 'maptracks' | 'p2m'
>;

export interface Xen {
  readonly space: AddressSpace;
  readonly layout: Layout;
  readonly hostFrames: number;
}

/** No array of Xen's that is followed here is longer, so a larger count is damage. */
const MAX_ELEMENTS = 2 ** 16;

const plus = (address: bigint, offset: number): bigint => address + BigInt(offset);

/** The addresses of the words that one step leads to. */
function addressesOf({ space }: Xen, structure: bigint, { offset, count, guard }: Step): bigint[] {
  if (guard !== undefined && (space.number(plus(structure, guard.at), 1) & guard.mask) !== guard.value) return [];
  const isInline = typeof count === 'number';
  const first = isInline ? plus(structure, offset) : space.word(plus(structure, offset));
  const length = isInline
    ? count
    : Math.ceil((space.number(plus(structure, count.at), 4) * count.multiplier) / count.divisor);
  return first === 0n || length > MAX_ELEMENTS ? [] : Array.from({ length }, (_, index) => plus(first, 8 * index));
}

function* followSteps(xen: Xen, word: bigint, steps: readonly Step[], index = 0): Generator<[number, bigint]> {
  const [step, ...rest] = steps;
  if (step === undefined) return yield [index, word];
  const addresses = word === 0n ? [] : addressesOf(xen, word, step);
  for (const [element, address] of addresses.entries()) {
    // A 32-bit member may lie at the very end of a page.
    const next = address % 8n === 0n ? xen.space.word(address) : BigInt(xen.space.number(address, 4));
    yield* followSteps(xen, next, rest, index * addresses.length + element);
  }
}

function frameIn({ space, layout, hostFrames }: Xen, form: SlotForm, word: bigint, index: number): Mfn | null {
  const frames: Record<SlotForm, () => Mfn | null> = {
    'frame-number': () => Number(word),
    'page-info': () => Number(word - layout.addresses.frameTable) / layout.pageInfo.size,
    address: () => space.frameAt(word),
    'ldt-entry': () => (isLdtEntry(index) && pteFlags(word) & PTE_PRESENT ? pteFrame(word) : null),
    number: () => null,
  };
  const mfn = word === 0n ? null : frames[form]();
  return mfn !== null && Number.isInteger(mfn) && mfn > 0 && mfn < hostFrames ? mfn : null;
}

/** A table that is reached twice is read once, so a damaged tree cannot take long. */
function readP2m({ space }: Xen, domain: DomId, root: Mfn): P2mChange[] {
  const runs: P2mChange[] = [];
  const seen = new Set<Mfn>();
  const read = (table: Mfn, level: number, first: Gfn): void => {
    if (seen.has(table)) return;
    seen.add(table);
    for (let index = 0; index < TABLE_ENTRIES; index++) {
      const pte = space.frame(table).readBigUInt64LE(8 * index);
      const [child, leaf, gfn] = [tableIn(pte, level), leafIn(pte, level), first + index * spanOf(level)];
      if (child !== null) read(child, level - 1, gfn);
      else if (leaf.type !== 'none') addP2m(runs, { domain, gfn, count: spanOf(level), ...leaf });
    }
  };
  if (root !== 0) read(root, P2M_ROOT_LEVEL, 0);
  return runs;
}

function readDomain(xen: Xen, address: bigint): DomainReading {
  const { space, layout } = xen;
  const pointer = (offset: number): bigint => space.word(plus(address, offset));
  const record = domainRecordOf(
    (name) => space.number(plus(address, layout.domain[name]), DOMAIN_NUMBERS[name]),
    space.frameAt(pointer(layout.domain.sharedInfo)),
  );
  const { id } = record;
  const tableAddress = pointer(layout.domain.grantTable);
  const table = grantTableOf(id, (name) => space.number(plus(tableAddress, layout.grantTable[name]), 4));

  const uses: UseChange[] = [];
  const frames = createGrantFrames();
  for (const { kind, form, steps } of slotPaths(layout)) {
    for (const [index, word] of followSteps(xen, address, steps)) {
      const mfn = frameIn(xen, form, word, index);
      if (kind === 'maptrack-head') frames.heads[index] = Number(BigInt.asUintN(32, word));
      else if (mfn !== null) uses.push({ domain: id, use: kind, index, mfn });
      if (isGrantFrame(kind) && mfn !== null) frames[kind][index] = space.frame(mfn);
    }
  }

  const maptrack = maptrackOf(frames, id);
  const refs = frames['grant-active'].length * activeEntriesPerFrame(layout);
  // Xen frees the P2M table of a dying domain without clearing it.
  const hasP2m = record.translated === true && !isDestroyed(record.stage);
  return {
    domains: [{ ...record, created: true }],
    grantTables: [table],
    uses,
    activeEntries: Array.from({ length: refs }, (_, ref) => activeEntryOf(layout, frames, table, ref)).filter(
      ({ pin }) => pin !== 0,
    ),
    handles: Array.from({ length: maptrack.handles }, (_, handle) => handleOf(frames, id, handle)).filter(
      ({ flags }) => flags !== 0,
    ),
    maptracks: maptrack.handles === 0 ? [] : [maptrack],
    p2m: hasP2m ? readP2m(xen, id, space.number(plus(pointer(layout.domain.p2m), layout.p2m.root), 4)) : [],
  };
}

/** The list ends at a null pointer, or where it comes back to a domain that it has had. */
export function readDomains(xen: Xen): DomainReading {
  const { space, layout } = xen;
  const addresses = new Set<bigint>();
  let address = space.word(layout.symbols.domainList);
  for (; address !== 0n && !addresses.has(address); address = space.word(plus(address, layout.domain.next))) {
    addresses.add(address);
  }
  const all = [...addresses].map((each) => readDomain(xen, each));
  const joined = <List extends keyof DomainReading>(list: List): DomainReading[List][number][] =>
    all.flatMap((reading): readonly DomainReading[List][number][] => reading[list]);
  return {
    domains: joined('domains'),
    grantTables: joined('grantTables'),
    uses: joined('uses'),
    activeEntries: joined('activeEntries'),
    handles: joined('handles'),
    maptracks: joined('maptracks'),
    p2m: joined('p2m'),
  };
}
