/** Reads Xen's list of domains, and all that hangs from each: its uses of frames, its grant table and its P2M table. */
import { PAGE_BYTES, PTE_PRESENT, pteFlags, pteFrame, TABLE_ENTRIES } from '../../domain/frames.js';
import { isGuestId, type DomId, type Gfn, type GrantRef, type Mfn } from '../../domain/ids.js';
import { isDestroyed } from '../../domain/lifecycle.js';
import type { UseChange } from '../../events/schema/bookkeeping.js';
import type { Effects, GrantEntry, P2mChange } from '../../events/schema/effects.js';
import { addP2m } from '../../events/schema/runs.js';
import { DOMAIN_NUMBERS, domainRecordOf, grantTableOf } from './domain-record.js';
import { activeEntryOf, createGrantFrames, handleOf, maptrackOf, sharedEntryOf } from './grant-frames.js';
import { MAPTRACK_ENTRIES_PER_FRAME, OPTION_HAP } from './layout.js';
import { EPT, NESTED_TABLES, P2M_ROOT_LEVEL, spanOf, type P2mForm } from './p2m-entry.js';
import { activeEntriesPerFrame, isGrantFrame, isLdtEntry, slotPaths, type SlotForm, type Step } from './slots.js';
import type { Xen } from './xen.js';

type DomainEffects = Pick<
  Effects,
  'domains' | 'grantTables' | 'uses' | 'activeEntries' | 'handles' | 'maptracks' | 'p2m'
>;

/** What the effects do not say about a domain. */
export interface ListedDomain {
  readonly id: DomId;
  /** The address of its `struct domain`, and that of the domain whose device model it runs, or 0. */
  readonly address: bigint;
  readonly target: bigint;
  /** It is translated without the processor's help. */
  readonly hasShadows: boolean;
  readonly p2mTables: readonly Mfn[];
  /** The shared entries of its grants that are in use. */
  readonly sharedEntries: ReadonlyMap<GrantRef, GrantEntry>;
}

export interface DomainReading extends DomainEffects {
  readonly listed: readonly ListedDomain[];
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
  if (length > MAX_ELEMENTS) space.damage.note('length', structure);
  return first === 0n || length > MAX_ELEMENTS ? [] : Array.from({ length }, (_, index) => plus(first, 8 * index));
}

function* followSteps(xen: Xen, word: bigint, steps: readonly Step[], index = 0): Generator<[number, bigint]> {
  const [step, ...rest] = steps;
  if (step === undefined) return yield [index, word];
  const addresses = word === 0n ? [] : addressesOf(xen, word, step);
  for (const [element, address] of addresses.entries()) {
    const next = address % 8n === 0n ? xen.space.word(address) : BigInt(xen.space.number(address, 4));
    yield* followSteps(xen, next, rest, index * addresses.length + element);
  }
}

function frameIn({ space, indexes, hostFrames }: Xen, form: SlotForm, word: bigint, index: number): Mfn | null {
  const frames: Record<SlotForm, () => Mfn | null> = {
    'frame-number': () => Number(word),
    'page-info': () => indexes.frameOfEntry(word),
    address: () => space.frameAt(word),
    'ldt-entry': () => (isLdtEntry(index) && pteFlags(word) & PTE_PRESENT ? pteFrame(word) : null),
    number: () => null,
  };
  const mfn = word === 0n ? null : frames[form]();
  return mfn !== null && Number.isInteger(mfn) && mfn > 0 && mfn < hostFrames ? mfn : null;
}

/** A table that is reached twice is read once, so a damaged tree cannot take long. */
function readP2m({ space }: Xen, { tableIn, leafIn }: P2mForm, domain: DomId, root: Mfn, seen: Set<Mfn>): P2mChange[] {
  const runs: P2mChange[] = [];
  const read = (table: Mfn, level: number, first: Gfn): void => {
    if (seen.has(table)) return space.damage.note('p2m-cycle', table);
    seen.add(table);
    const entries = space.frame(table);
    for (let index = 0; index < TABLE_ENTRIES; index++) {
      const pte = entries.readBigUInt64LE(8 * index);
      const [child, leaf, gfn] = [tableIn(pte, level), leafIn(pte, level), first + index * spanOf(level)];
      if (child !== null) read(child, level - 1, gfn);
      else if (leaf.type !== 'none') addP2m(runs, { domain, gfn, count: spanOf(level), ...leaf });
    }
  };
  if (root !== 0) read(root, P2M_ROOT_LEVEL, 0);
  return runs;
}

/** Reads the items in each frame of a list, whose holes are passed over. */
function itemsIn<A>(
  frames: readonly unknown[],
  perFrame: number,
  read: (index: number) => A,
  isUsed: (item: A) => boolean,
): A[] {
  return frames.flatMap((_, frame) =>
    Array.from({ length: perFrame }, (__, at) => read(frame * perFrame + at)).filter(isUsed),
  );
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
  // Xen frees the P2M table of a dying domain without clearing it.
  const hasP2m = record.translated === true && !isDestroyed(record.stage);
  const hasHap = (space.number(plus(address, layout.domain.options), 4) & OPTION_HAP) !== 0;
  const p2mRoot = hasP2m ? space.number(plus(pointer(layout.domain.p2m), layout.p2m.root), 4) : 0;
  const p2mTables = new Set<Mfn>();
  const p2m = readP2m(xen, xen.hasEpt && hasHap ? EPT : NESTED_TABLES, id, p2mRoot, p2mTables);
  const targetAt = layout.members['domain.target'];
  const [target, hasShadows] = [targetAt === undefined ? 0n : pointer(targetAt), record.translated === true && !hasHap];
  const activeEntries = itemsIn(
    frames['grant-active'],
    activeEntriesPerFrame(layout),
    (ref) => activeEntryOf(layout, frames, table, ref),
    ({ pin }) => pin !== 0,
  );
  const sharedEntries = new Map(activeEntries.map(({ ref }) => [ref, sharedEntryOf(frames, table.version, ref)]));
  return {
    listed: [{ id, address, target, hasShadows, p2mTables: [...p2mTables], sharedEntries }],
    domains: [{ ...record, created: true }],
    grantTables: [table],
    uses,
    activeEntries,
    handles: itemsIn(
      frames.maptrack,
      MAPTRACK_ENTRIES_PER_FRAME,
      (handle) => handleOf(frames, id, handle),
      ({ flags }) => flags !== 0,
    ),
    maptracks: maptrack.handles === 0 ? [] : [maptrack],
    p2m,
  };
}

/** The list ends at a null pointer, or at the first that does not lead to a new domain. Each domain has a page of its own. */
function listOfDomains({ space, layout }: Xen): bigint[] {
  const addresses = new Map<DomId, bigint>();
  let address = space.word(layout.symbols.domainList);
  for (; address !== 0n; address = space.word(plus(address, layout.domain.next))) {
    const mfn = address % BigInt(PAGE_BYTES) === 0n ? space.stretchAt(address).mfn : null;
    const bytes = mfn === null ? null : space.frameOrNull(mfn);
    const id = bytes?.readUInt16LE(layout.domain.id) ?? NaN;
    if (!isGuestId(id) || addresses.has(id)) {
      if (mfn === null || bytes !== null)
        space.damage.note(addresses.get(id) === address ? 'domain-cycle' : 'no-domain', address);
      break;
    }
    addresses.set(id, address);
  }
  return [...addresses.values()];
}

export function readDomains(xen: Xen): DomainReading {
  const all = listOfDomains(xen).map((each) => readDomain(xen, each));
  const joined = <List extends keyof DomainReading>(list: List): DomainReading[List][number][] =>
    all.flatMap((reading): readonly DomainReading[List][number][] => reading[list]);
  return {
    listed: joined('listed'),
    domains: joined('domains'),
    grantTables: joined('grantTables'),
    uses: joined('uses'),
    activeEntries: joined('activeEntries'),
    handles: joined('handles'),
    maptracks: joined('maptracks'),
    p2m: joined('p2m'),
  };
}
