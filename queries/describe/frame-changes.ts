/** What an event did to one frame. */
import { GNTMAP } from '../../domain/grants.js';
import { hex, type Mfn } from '../../domain/ids.js';
import { USES, type FixedPurpose } from '../../domain/uses.js';
import { counted, number } from '../../domain/words.js';
import type { Effects } from '../../events/schema/effects.js';
import { effectsOf, type Event, type EventOf } from '../../events/schema/event.js';
import { grantLink, shortOwner } from './links.js';
import { phrase, type Wording } from './phrase.js';

const signed = (amount: number): string => `${amount > 0 ? '+' : ''}${String(amount)}`;

const covering = <Run extends { readonly mfn: Mfn; readonly count: number }>(runs: readonly Run[], mfn: Mfn): Run[] =>
  runs.filter((run) => mfn >= run.mfn && mfn < run.mfn + run.count);

function effectChanges({ owners, types, m2p }: Effects, mfn: Mfn): Wording[] {
  return [
    ...covering(owners, mfn).map(
      ({ from, to }) => phrase`owner ${from === null ? '' : phrase`${shortOwner(from)} -> `}${shortOwner(to)}`,
    ),
    ...covering(types, mfn).map(
      ({ type, pinned, released }) =>
        `type ${type}${pinned ? ', pinned' : ''}${released ? ', given up but still in use' : ''}`,
    ),
    ...covering(m2p, mfn).map(({ mfn: first, pfn, step }) =>
      pfn === null ? 'pfn invalid' : `pfn ${hex(pfn + BigInt((mfn - first) * step))}`,
    ),
  ];
}

const PURPOSES: Readonly<Record<FixedPurpose, string>> = {
  image: "part of Xen's image",
  'frame-table': 'part of the frame table',
  m2p: 'part of the M2P table',
  offline: 'taken offline',
  'crash-kernel': 'reserved for the crash kernel',
  'paging-pool': 'part of a P2M table',
};

function bookkeepingChanges({ allocations, uses, partialTables, counts }: Effects, mfn: Mfn): Wording[] {
  return [
    ...covering(allocations, mfn).flatMap(({ purpose }) => (purpose === null ? [] : [PURPOSES[purpose]])),
    ...uses
      .filter((change) => change.mfn === mfn)
      .map(({ domain, use }) => phrase`used by ${shortOwner(domain)} for ${USES[use].what}`),
    ...partialTables
      .filter((table) => table.mfn === mfn)
      .map(({ level }) => (level === null ? 'no longer partly validated' : `partly validated as l${String(level)}`)),
    ...covering(counts, mfn)
      .filter(({ general }) => general > 0)
      .map(({ general, typed }) => `now ${counted(general, 'reference')}, ${number(typed)} typed`),
  ];
}

function mappingChanges(event: Event, { references }: Effects, mfn: Mfn): Wording[] {
  if (event.kind === 'start') {
    const held = event.mappings.filter((mapping) => mapping.mfn === mfn);
    return held.map((m) => phrase`already mapped by ${shortOwner(m.grantee)} through ${grantLink(m.granter, m.ref)}`);
  }
  const request = event.kind === 'hypercall' ? event.request : null;
  const caller = shortOwner('domain' in event ? event.domain : null);
  const maps = request?.type === 'grant-map' ? request.ops.filter((op) => op.status === 0 && op.mfn === mfn) : [];
  if (maps.length > 0) {
    return maps.map(
      ({ granter, ref, flags }) =>
        phrase`mapped ${flags & GNTMAP.readonly ? 'read-only ' : ''}by ${caller} through ${grantLink(granter, ref)}`,
    );
  }
  return references
    .filter((change) => change.mfn === mfn)
    .map(({ general, typed }) =>
      request?.type === 'grant-unmap' && general < 0
        ? phrase`unmapped by ${caller}`
        : `references ${signed(general)}, typed ${signed(typed)}`,
    );
}

function observed({ via, domains, owners, grantTables }: EventOf<'observation'>, mfn: Mfn): Wording[] {
  const holders = domains.filter(({ frames }) => frames.some((frame) => frame.mfn === mfn)).map(({ id }) => id);
  const grants = grantTables.flatMap(({ size, grants: rows }) =>
    rows
      .filter((row) => row.mfn === mfn)
      .map(({ ref, grantee }) => phrase`mapped by ${shortOwner(grantee)} through ${grantLink(size.domain, ref)}`),
  );
  const owned = [...holders, ...covering(owners, mfn).map(({ owner }) => owner)];
  const seen = [...owned.map((owner) => phrase`owner ${shortOwner(owner)}`), ...grants];
  return seen.length === 0
    ? [`its grant is no longer listed in ${via}`]
    : seen.map((what) => phrase`${via} shows ${what}`);
}

export function frameChanges(event: Event, mfn: Mfn): Wording[] {
  if (event.kind === 'observation') return observed(event, mfn);
  const effects = effectsOf(event);
  return effects === null
    ? []
    : [...effectChanges(effects, mfn), ...mappingChanges(event, effects, mfn), ...bookkeepingChanges(effects, mfn)];
}
