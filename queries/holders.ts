/** What refers to a frame, or to any frame of a domain, and so keeps it from being freed. */
import { RESERVED_REFS } from '../domain/grants.js';
import { hex, type DomId, type GrantRef, type Mfn, type Seq } from '../domain/ids.js';
import { USES } from '../domain/uses.js';
import { ownerOf, useOf } from '../projections/frames.js';
import { grantsOf, isWritable, type ActiveGrant } from '../projections/grants.js';
import type { Host } from '../projections/host.js';
import { entriesTo, wholeTable } from '../projections/p2m.js';
import { entriesFor, type ForeignEntry } from '../projections/page-tables.js';
import { valueAt } from '../projections/paged-array.js';
import { allUses } from '../projections/references.js';
import { domainLink, eventLink, grantLink, mfnLink } from './describe/links.js';
import { capitalisePhrase, joinPhrases, listPhrases, phrase, type Phrase, type TextLink } from './describe/phrase.js';

/** Another domain's mapping of a frame: through the grant `ref`, or by privilege if `ref` is null. */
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
  /** The links in `what`, if it has any. */
  readonly links?: readonly TextLink[];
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

/** A translated domain, such as a PVH dom0, has its foreign mappings in its P2M table. */
function foreignP2mHolders(host: Host, id: DomId): Holder[] {
  const privileged = [...host.p2m.tables.keys()].filter((domain) => domain !== id && mayMapForeign(host, domain));
  const runs = privileged.flatMap((domain) => wholeTable(host.p2m, domain)).filter(({ type }) => type === 'foreign');
  return runs.flatMap(({ domain, mfn: first, count }) =>
    Array.from({ length: first === null ? 0 : count }, (_, index) => (first ?? 0) + index)
      .filter((mfn) => ownerOf(host.frames, mfn) === id)
      .map((mfn) => ({ domain, ref: null, mfn, since: host.dump?.seq ?? host.seq, calls: [] })),
  );
}

const mayMapForeign = ({ domains, dump }: Host, id: DomId): boolean =>
  domains.live.get(id)?.privileged === true || dump?.targets.some(({ domain }) => domain === id) === true;

export function holdersOfDomain(host: Host, id: DomId): Holder[] {
  const granted = grantsOf(host.grants, id).map(grantHolder);
  const frames = new Set(granted.map(({ mfn }) => mfn));
  // A dying grantee loses its handles first, and the entries of its page tables only later.
  const foreign = [...host.pageTables.foreign.values()].filter(
    (e) => e.owner === id && !(e.granted && frames.has(e.mfn)),
  );
  return [...granted, ...foreign.map(foreignHolder), ...foreignP2mHolders(host, id)];
}

function describeGroup(
  host: Host,
  owner: DomId | null,
  domain: DomId,
  holders: readonly Holder[],
  verb: string,
): Phrase {
  const plural = holders.length === 1 ? '' : 's';
  const frames = phrase`frame${plural} ${listPhrases(holders.map(({ mfn }) => mfnLink(mfn)))}`;
  const refs = holders
    .flatMap(({ ref }) => ref ?? [])
    .map((ref) => {
      const ring = RESERVED_REFS[ref];
      const name = owner === null ? String(ref) : grantLink(owner, ref, String(ref));
      return ring === undefined ? name : phrase`${name} (the ${ring} ring)`;
    });
  const how =
    refs.length === 0
      ? 'by its privilege, with no grant'
      : phrase`through grant reference${plural} ${listPhrases(refs)}`;
  const calls = [...new Set(holders.flatMap((holder) => holder.calls))]
    .filter((seq) => seq !== host.dump?.seq)
    .map(eventLink);
  const when =
    calls.length === 0 ? '' : phrase`, since hypercall${calls.length === 1 ? '' : 's'} ${listPhrases(calls)}`;
  return phrase`${capitalisePhrase(domainLink(host, domain))} ${verb} its ${frames} ${how}${when}.`;
}

/** Makes one sentence for each domain and way of mapping. The grant references are links if `owner` is given. */
export function holdersPhrase(
  host: Host,
  owner: DomId | null,
  holders: readonly Holder[],
  verb: 'maps' | 'mapped',
): Phrase {
  const domains = [...new Set(holders.map(({ domain }) => domain))];
  const groups = domains.flatMap((domain) =>
    [true, false].map((granted) => ({
      domain,
      members: holders.filter((holder) => holder.domain === domain && (holder.ref !== null) === granted),
    })),
  );
  return joinPhrases(
    groups.flatMap(({ domain, members }) =>
      members.length === 0 ? [] : describeGroup(host, owner, domain, members, verb),
    ),
    ' ',
  );
}

export function describeHolders(host: Host, holders: readonly Holder[], verb: 'maps' | 'mapped' = 'maps'): string {
  return holdersPhrase(host, null, holders, verb).text;
}

const named = ({ text, links }: Phrase): Pick<Referrer, 'what' | 'links'> => ({ what: text, links });

/** The holders that only a log with reference counts shows. */
function countedReferrers(host: Host, mfn: Mfn): Referrer[] {
  if (valueAt(host.references.held, mfn) === 0) return [];
  const uses = allUses(host.references).filter((each) => each.mfn === mfn);
  const partial = host.references.partialTables.has(mfn) ? ['a validation that Xen has not finished'] : [];
  return [
    ...uses.map(({ domain, use }) => ({
      ...named(phrase`its use by ${domainLink(host, domain)} as ${USES[use].what}`),
      writable: false,
      holdsType: USES[use].holds === 'typed',
      since: null,
    })),
    ...partial.map((what) => ({ what, writable: false, holdsType: true, since: null })),
  ];
}

/** Everything that is known to refer to a frame. */
export function referrersOf(host: Host, mfn: Mfn): Referrer[] {
  const grants =
    host.complete && valueAt(host.grants.references, mfn) === 0
      ? []
      : grantsOf(host.grants).filter((g) => g.mfn === mfn);
  return [
    ...grants.map((grant) => ({
      ...named(phrase`${domainLink(host, grant.grantee)}'s mapping of ${grantLink(grant.granter, grant.ref)}`),
      writable: isWritable(grant),
      holdsType: isWritable(grant),
      since: grant.since,
    })),
    ...entriesFor(host.pageTables, mfn).map(({ table, index, writable }) => ({
      ...named(
        phrase`${writable ? 'writable ' : ''}entry ${String(index)} of ${domainLink(host, table.owner)}'s L${String(table.level)} table ${mfnLink(table.mfn)}`,
      ),
      writable,
      holdsType: writable || table.level > 1,
      since: table.since,
    })),
    ...entriesTo(host.p2m, mfn).map(({ domain, gfn }) => ({
      ...named(phrase`the P2M entry for guest frame ${hex(gfn)} of ${domainLink(host, domain)}`),
      writable: false,
      holdsType: false,
      since: null,
    })),
    ...countedReferrers(host, mfn),
    ...(useOf(host.frames, mfn)?.pinned === true
      ? [
          {
            what: 'a pin',
            writable: false,
            holdsType: true,
            since: host.pageTables.tables.get(mfn)?.since ?? null,
          },
        ]
      : []),
  ];
}

export function evidenceOf(referrers: readonly Referrer[]): Seq[] {
  return referrers.flatMap(({ since }) => since ?? []);
}
