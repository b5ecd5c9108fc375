/** The view `grant_mappings`. */
import type { DomId, GrantHandle, GrantRef, Mfn, Seq } from '../../domain/ids.js';
import { activeGrant, isWritable, type ActiveGrant } from '../../projections/grants.js';
import { BatchedInsert } from './batched-insert.js';
import { takeLasting, type View } from './view.js';

interface Row {
  readonly granter: DomId;
  readonly ref: GrantRef;
  readonly grantee: DomId;
  readonly handle: GrantHandle | null;
  readonly mfn: Mfn;
  readonly writable: number;
  readonly from_seq: Seq;
}

function rowsOf(grant: ActiveGrant | null, seq: Seq): Row[] {
  if (grant === null) return [];
  const dumped = { ...grant, handle: null, writable: isWritable(grant), since: seq };
  return (grant.mappings.size === 0 ? [dumped] : [...grant.mappings]).map(
    ({ granter, ref, grantee, handle, mfn, writable, since }) => {
      return { granter, ref, grantee, handle, mfn, writable: Number(writable), from_seq: since };
    },
  );
}

function isSame(a: Row, b: Row): boolean {
  const isSameCall = a.handle === b.handle && (a.handle === null || a.from_seq === b.from_seq);
  return isSameCall && a.grantee === b.grantee && a.mfn === b.mfn && a.writable === b.writable;
}

const inOrder = (a: Row, b: Row): number =>
  a.granter - b.granter || a.ref - b.ref || a.grantee - b.grantee || (a.handle ?? -1) - (b.handle ?? -1);

export const grantMappings: View = (sql, host) => {
  const insert = new BatchedInsert(sql, 'INSERT OR FAIL INTO cache_grants', 8);
  const lasting = new Map<DomId, Map<GrantRef, Row[]>>();
  let grants = host.grants;
  const rowsAt = (granter: DomId, ref: GrantRef): Row[] => lasting.get(granter)?.get(ref) ?? [];
  const keep = (granter: DomId, ref: GrantRef, rows: Row[]): void => {
    if (rows.length === 0) lasting.get(granter)?.delete(ref);
    else lasting.set(granter, (lasting.get(granter) ?? new Map<GrantRef, Row[]>()).set(ref, rows));
  };
  type Stored = [DomId, GrantRef, DomId, GrantHandle | null, Mfn, number, Seq];
  for (const [granter, ref, grantee, handle, mfn, writable, from] of takeLasting<Stored>(sql, 'cache_grants'))
    keep(granter, ref, [...rowsAt(granter, ref), { granter, ref, grantee, handle, mfn, writable, from_seq: from }]);

  const write = (rows: Row[], until: Seq | null): void => {
    for (const { granter, ref, grantee, handle, mfn, writable, from_seq: from } of rows.sort(inOrder)) {
      insert.add(granter, ref, grantee, handle, mfn, writable, from, until && until - from);
    }
  };
  /** Gives the rows that have ended. */
  const follow = (granter: DomId, ref: GrantRef, seq: Seq): Row[] => {
    const before = rowsAt(granter, ref);
    const now = rowsOf(activeGrant(grants, granter, ref), seq).map(
      (row) => before.find((known) => isSame(known, row)) ?? row,
    );
    keep(granter, ref, now);
    return before.filter((row) => !now.includes(row));
  };

  return {
    after({ kind, seq }, touched) {
      if (touched.grants.size === 0 && host.grants === grants && kind !== 'observation') return;
      grants = host.grants;
      const ended: Row[] = [];
      const followAll = (granter: DomId, refs: Iterable<GrantRef>): void => {
        for (const ref of refs) ended.push(...follow(granter, ref, seq));
      };
      // A start, a gap, a reboot or a dump may end grants without naming them.
      if (kind !== 'hypercall') {
        for (const [granter, refs] of lasting) {
          if (kind === 'start' || !grants.active.has(granter) || touched.grants.has(granter))
            followAll(granter, refs.keys());
        }
      }
      for (const [granter, refs] of touched.grants) followAll(granter, refs);
      write(ended, seq);
    },
    finish() {
      write(
        [...lasting.values()].flatMap((refs) => [...refs.values()].flat()),
        null,
      );
      insert.flush();
    },
  };
};
