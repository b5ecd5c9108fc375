/** The view `reservations`. */
import type { DomId } from '../../domain/ids.js';
import { domainInPath, homePath, normalisePath } from '../../domain/xenstore.js';
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { domainsInStore, existenceOf, isInStore } from '../../projections/presence.js';
import { reservationOf, targetOf } from '../../projections/reservations.js';
import { BatchedInsert } from './batched-insert.js';
import type { Touched } from './touched.js';
import type { View } from './view.js';

type Values = readonly (string | number | null)[];

const COLUMNS = 'name, stage, pages, max_pages, target_pages, mapped_grants';
const TARGET = 4;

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

const shownPaths = new Map<DomId, readonly [name: string, target: string]>();

/** A release or a removal elsewhere changes a listed domain only by taking its name or its target away. */
function hasLostNode({ xenstore }: Host, id: DomId, earlier: Values | undefined): boolean {
  const paths = shownPaths.get(id) ?? [`${homePath(id)}/name`, `${homePath(id)}/memory/target`];
  shownPaths.set(id, paths);
  return !xenstore.nodes.has(paths[0]) || (earlier?.[TARGET] !== null && !xenstore.nodes.has(paths[1]));
}

/** The domains that the event may have changed, or null for all. `afterRemoval` gives those that have lost a node. */
function concerned(event: Logged, touched: Touched, afterRemoval: () => DomId[]): DomId[] | null {
  const named = touched.domains.size + touched.grants.size === 0 ? [] : [...touched.domains, ...touched.grants.keys()];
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
  if (removes) named.push(...afterRemoval());
  return named.length < 2 ? named : [...new Set(named)];
}

export const reservations: View = (sql, host) => {
  const insert = new BatchedInsert(sql, 'INSERT OR FAIL INTO cache_reservations', 9);
  const select = `SELECT domain, max(seq), ${COLUMNS} FROM cache_reservations GROUP BY domain`;
  const rows = sql.rows(select) as [DomId, ...Values][];
  const latest = new Map<DomId, Values>(rows.map((row) => [row[0], row.slice(2)]));
  const all = (): Set<DomId> => new Set([...latest.keys(), ...host.domains.live.keys(), ...domainsInStore(host)]);
  const listed = new Set([...all()].filter((id) => isListed(host, id)));
  const afterRemoval = (): DomId[] => [...listed].filter((id) => hasLostNode(host, id, latest.get(id)));
  return {
    after(event, touched) {
      for (const id of concerned(event, touched, afterRemoval) ?? all()) {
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
