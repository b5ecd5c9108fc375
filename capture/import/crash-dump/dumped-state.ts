/** Turns the state in a crash dump into the event that a log keeps of it. */
import { PTE_PRESENT, pteFlags } from '../../../domain/frames.js';
import type { Mfn } from '../../../domain/ids.js';
import { USES } from '../../../domain/uses.js';
import type { AllocationChange, EntryRun } from '../../../events/schema/bookkeeping.js';
import type { CrashDump, Doubt } from '../../../events/schema/crashes.js';
import type { EventOf } from '../../../events/schema/event.js';
import { withinM2pLimit } from '../../../events/schema/limits.js';
import type { XenState } from '../../xen-memory/state.js';

/** Xen gives no meaning to an entry that is not present, and a guest may keep anything in it. */
const withPresentEntries = <Table extends { readonly entries: readonly EntryRun[] }>(table: Table): Table => ({
  ...table,
  entries: table.entries.filter(({ pte }) => pteFlags(pte) & PTE_PRESENT),
});

/** A maptrack does not keep the address of a mapping. */
function mappingsOf({ effects: { activeEntries, handles }, listed }: XenState): EventOf<'start'>['mappings'] {
  const entries = new Map(activeEntries.map((entry) => [entry.granter * 2 ** 32 + entry.ref, entry]));
  const shared = new Map(listed.map(({ id, sharedEntries }) => [id, sharedEntries]));
  return handles.flatMap((handle) => {
    const active = entries.get(handle.granter * 2 ** 32 + handle.ref);
    const entry = shared.get(handle.granter)?.get(handle.ref) ?? null;
    return active === undefined ? [] : [{ ...handle, mfn: active.mfn, address: 0n, entry }];
  });
}

/** A dump does not show who allocated a frame, but the structures of each domain show what some frames are for. */
function allocationsOf({ effects, listed, hostFrames }: XenState): AllocationChange[] {
  const one = (mfn: Mfn, domain: number, purpose: AllocationChange['purpose']): AllocationChange[] =>
    mfn < hostFrames ? [{ mfn, count: 1, site: null, domain, purpose }] : [];
  return [
    ...effects.uses.flatMap(({ domain, use, mfn }) =>
      mfn !== null && USES[use].holds === 'own' ? one(mfn, domain, null) : [],
    ),
    ...listed.flatMap(({ id, p2mTables }) => p2mTables.flatMap((mfn) => one(mfn, id, 'paging-pool'))),
  ];
}

function dumpOf({ listed }: XenState, doubts: readonly Doubt[]): CrashDump {
  const ids = new Map(listed.map(({ id, address }) => [address, id]));
  const shadowed = listed.filter(({ hasShadows }) => hasShadows).map(({ id }) => id);
  return {
    doubts: shadowed.length === 0 ? doubts : [...doubts, { reason: 'shadows', domains: shadowed, function: null }],
    targets: listed.flatMap(({ id: domain, target: address }) => {
      const target = ids.get(address);
      return target === undefined ? [] : [{ domain, target }];
    }),
  };
}

/** `reserved` are further frames whose purpose is known. */
export function startOf(
  state: XenState,
  doubts: readonly Doubt[],
  reserved: readonly AllocationChange[],
): EventOf<'start'> {
  const { hostFrames, effects } = state;
  return {
    kind: 'start',
    time: null,
    source: null,
    place: null,
    hostFrames,
    effects: {
      ...effects,
      m2p: withinM2pLimit(effects.m2p),
      tables: effects.tables.map(withPresentEntries),
      partialTables: effects.partialTables.map(withPresentEntries),
      allocations: [...effects.allocations, ...reserved, ...allocationsOf(state)],
    },
    mappings: mappingsOf(state),
    counted: true,
    dump: dumpOf(state, doubts),
  };
}
