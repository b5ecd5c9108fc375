/** What refers to a frame, or to any frame of a domain, and so keeps it from being freed. */
import { RESERVED_REFS } from '../domain/grants.js';
import { hex, type DomId, type GrantRef, type Mfn, type Seq } from '../domain/ids.js';
import { capitalised, grantName, listed } from '../domain/words.js';
import { useOf } from '../projections/frames.js';
import { grantsOf, isWritable, type ActiveGrant } from '../projections/grants.js';
import type { Host } from '../projections/host.js';
import { entriesTo } from '../projections/p2m.js';
import { entriesFor, type ForeignEntry } from '../projections/page-tables.js';
import { valueAt } from '../projections/paged-array.js';
import { domainName } from './describe/names.js';

/** Another domain's mapping of a frame: through the grant `ref`, or by privilege where that is null. */
export interface Holder {
  readonly domain: DomId;
  readonly ref: GrantRef | null;
  readonly mfn: Mfn;
  readonly since: Seq;
  /** The hypercalls that made its mappings, if the log has them. Linux maps a grant twice for a process. */
  readonly calls: readonly Seq[];
}

export interface Referrer {
  readonly what: string;
  readonly writable: boolean;
  /** It keeps the frame in its present type, which a read-only mapping does not. */
  readonly holdsType: boolean;
  readonly since: Seq | null;
}

export function grantHolder({ grantee, ref, mfn, since, mappings }: ActiveGrant): Holder {
  return { domain: grantee, ref, mfn, since, calls: [...new Set([...mappings].map((mapping) => mapping.since))] };
}

export function foreignHolder({ domain, mfn, since }: ForeignEntry): Holder {
  return { domain, ref: null, mfn, since, calls: [since] };
}

export function holdersOfDomain(host: Host, id: DomId): Holder[] {
  const granted = grantsOf(host.grants, id).map(grantHolder);
  const frames = new Set(granted.map(({ mfn }) => mfn));
  // A dying grantee loses its handles first, and the entries of its page tables only later.
  const foreign = [...host.pageTables.foreign.values()].filter(
    (e) => e.owner === id && !(e.granted && frames.has(e.mfn)),
  );
  return [...granted, ...foreign.map(foreignHolder)];
}

function describeAlike(host: Host, domain: DomId, holders: readonly Holder[], verb: string): string {
  const plural = holders.length === 1 ? '' : 's';
  const frames = `frame${plural} ${listed(holders.map(({ mfn }) => hex(mfn)))}`;
  const refs = holders
    .flatMap(({ ref }) => ref ?? [])
    .map((ref) => {
      const ring = RESERVED_REFS[ref];
      return ring === undefined ? String(ref) : `${String(ref)} (the ${ring} ring)`;
    });
  const how =
    refs.length === 0 ? 'by its privilege, with no grant' : `through grant reference${plural} ${listed(refs)}`;
  const calls = [...new Set(holders.flatMap((holder) => holder.calls))].map((seq) => `#${String(seq)}`);
  const when = calls.length === 0 ? '' : `, since hypercall${calls.length === 1 ? '' : 's'} ${listed(calls)}`;
  return `${capitalised(domainName(host, domain))} ${verb} its ${frames} ${how}${when}.`;
}

/** A sentence for each domain and way of mapping. */
export function describeHolders(host: Host, holders: readonly Holder[], verb: 'maps' | 'mapped' = 'maps'): string {
  const domains = [...new Set(holders.map(({ domain }) => domain))];
  const groups = domains.flatMap((domain) =>
    [true, false].map((granted) => ({
      domain,
      alike: holders.filter((holder) => holder.domain === domain && (holder.ref !== null) === granted),
    })),
  );
  return groups
    .flatMap(({ domain, alike }) => (alike.length === 0 ? [] : describeAlike(host, domain, alike, verb)))
    .join(' ');
}

/** Everything that is known to refer to a frame. */
export function referrersOf(host: Host, mfn: Mfn): Referrer[] {
  const grants =
    host.complete && valueAt(host.grants.references, mfn) === 0
      ? []
      : grantsOf(host.grants).filter((g) => g.mfn === mfn);
  return [
    ...grants.map((grant) => ({
      what: `${domainName(host, grant.grantee)}'s mapping of ${grantName(grant.granter, grant.ref)}`,
      writable: isWritable(grant),
      holdsType: isWritable(grant),
      since: grant.since,
    })),
    ...entriesFor(host.pageTables, mfn).map(({ table, index, writable }) => ({
      what: `${writable ? 'writable ' : ''}entry ${String(index)} of ${domainName(host, table.owner)}'s L${String(table.level)} table ${hex(table.mfn)}`,
      writable,
      holdsType: writable || table.level > 1,
      since: table.since,
    })),
    ...entriesTo(host.p2m, mfn).map(({ domain, gfn }) => ({
      what: `the P2M entry for guest frame ${hex(gfn)} of ${domainName(host, domain)}`,
      writable: false,
      holdsType: false,
      since: null,
    })),
    ...(useOf(host.frames, mfn)?.pinned === true
      ? [{ what: 'a pin', writable: false, holdsType: true, since: host.pageTables.tables.get(mfn)?.since ?? null }]
      : []),
  ];
}

export function evidenceOf(referrers: readonly Referrer[]): Seq[] {
  return referrers.flatMap(({ since }) => since ?? []);
}
