/** The view `reservations`. */
import type { DomId } from '../../domain/ids.js';
import { domainInPath, normalisePath } from '../../domain/xenstore.js';
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { domainsInStore, existenceOf, isInStore } from '../../projections/presence.js';
import { reservationOf, targetOf } from '../../projections/reservations.js';
import { BatchedInsert } from './batched-insert.js';
import type { Touched } from './touched.js';
import type { View } from './view.js';

type Values = readonly (string | number | null)[];

const COLUMNS = 'name, stage, pages, max_pages, target_pages, mapped_grants';

const isListed = (host: Host, id: DomId): boolean => host.domains.live.has(id) || isInStore(host, id);

function valuesOf(host: Host, id: DomId, earlier: Values | undefined): Values {
  if (!isListed(host, id)) {
    const name = earlier?.[0] ?? null;
    return existenceOf(host, id) === 'gone' ? [name, 'gone', 0, null, null, 0] : [name, null, null, null, null, null];
  }
  const { pages, maxPages } = reservationOf(host.reservations, id);
  const active = host.grants.active.get(id)?.size ?? 0;
  return [
    host.domains.names.get(id) ?? null,
    host.domains.live.get(id)?.stage ?? null,
    pages,
    maxPages,
    targetOf(host.xenstore, id)?.pages ?? null,
    active > 0 || host.complete || host.grants.whole.has(id) ? active : null,
  ];
}

/** A write elsewhere in a domain's directory changes nothing in this view. */
const SHOWN_NODE = /\/(?:name|memory)/;

/** The domains that the event may have changed, or null for all. A removal from XenStore changes only `listed` ones. */
function concerned(event: Logged, touched: Touched, listed: ReadonlySet<DomId>): DomId[] | null {
  const named = [...touched.domains, ...touched.grants.keys()];
  if (event.kind === 'notice') return event.notice.type === 'xen-booted' ? null : named;
  if (event.kind !== 'xenstore') return ['start', 'observation', 'gap', 'seam'].includes(event.kind) ? null : named;
  let removes = false;
  for (const op of event.ops) {
    if (op.op === 'reset') return null;
    if (op.op === 'write' && !SHOWN_NODE.test(op.path)) continue;
    const id = 'path' in op && op.path !== null ? domainInPath(normalisePath(op.path)) : null;
    if (id !== null) named.push(id);
    else removes ||= ['release', 'rm', 'missing'].includes(op.op);
  }
  return removes ? [...named, ...[...listed].sort((a, b) => a - b)] : named;
}

export const reservations: View = (db, host) => {
  const insert = new BatchedInsert(db, 'INSERT OR FAIL INTO cache_reservations', 9);
  const select = `SELECT domain, max(seq), ${COLUMNS} FROM cache_reservations GROUP BY domain`;
  const rows = db.prepare<[], [DomId, ...Values]>(select).raw().all();
  const latest = new Map<DomId, Values>(rows.map((row) => [row[0], row.slice(2)]));
  const all = (): Set<DomId> => new Set([...latest.keys(), ...host.domains.live.keys(), ...domainsInStore(host)]);
  const listed = new Set([...all()].filter((id) => isListed(host, id)));
  return {
    after(event, touched) {
      for (const id of concerned(event, touched, listed) ?? all()) {
        const earlier = latest.get(id);
        if (isListed(host, id)) listed.add(id);
        else listed.delete(id);
        if (earlier === undefined && !listed.has(id)) continue;
        const values = valuesOf(host, id, earlier);
        if (values.every((value, index) => value === earlier?.[index])) continue;
        latest.set(id, values);
        insert.add(event.seq, host.time, id, ...values);
      }
    },
    finish: () => insert.flush(),
  };
};
