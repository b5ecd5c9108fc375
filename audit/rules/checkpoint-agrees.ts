import { hex, type DomId } from '../../domain/ids.js';
import { frameRange, grantName, number } from '../../domain/words.js';
import { domainInPath } from '../../domain/xenstore.js';
import type { EventOf } from '../../events/schema/event.js';
import { forEachOwner } from '../../projections/frames.js';
import { grantsOf, pinOf } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { reservationOf } from '../../projections/reservations.js';
import { readNode, readValue, walkSubtree } from '../../projections/xenstore.js';
import { stateMismatches } from '../common/checkpoint-state.js';
import type { Rule } from '../engine/rule.js';
import { domainName, ownership } from '../../queries/describe/names.js';

type Observation = EventOf<'observation'>;

/** Compares one fact of the dump with the replayed state. A value is null if it is unknown. */
type Compare = (
  domain: DomId | null,
  subject: string,
  seen: string | null,
  replayed: string | null,
  cause: string,
) => void;

function compareDomains(host: Host, { domains, allDomains }: Observation, compare: Compare): void {
  const shown = (value: number | null): string | null => (value === null ? null : number(value));
  for (const { id, stage, pages, maxPages } of domains) {
    const name = domainName(host, id);
    const reservation = reservationOf(host.reservations, id);
    compare(id, name, stage, host.domains.live.has(id) ? (host.domains.live.get(id)?.stage ?? null) : 'gone', 'stage');
    compare(id, `the page total of ${name}`, shown(pages), shown(reservation.pages), 'total');
    compare(id, `the maximum of ${name}`, shown(maxPages), shown(reservation.maxPages), 'maximum');
  }
  const listed = new Set(domains.map(({ id }) => id));
  for (const { id, stage } of allDomains ? host.domains.live.values() : []) {
    if (!listed.has(id)) compare(id, domainName(host, id), 'gone', stage, 'stage');
  }
}

function compareOwners(host: Host, { owners }: Observation, compare: Compare): void {
  for (const seen of owners) {
    forEachOwner(host.frames, seen.mfn, seen.count, (mfn, count, owner) => {
      const domain = [seen.owner, owner].find((each) => typeof each === 'number') ?? null;
      compare(
        domain,
        frameRange(mfn, count),
        ownership(host, seen.owner),
        owner === null ? null : ownership(host, owner),
        'owner',
      );
    });
  }
}

function compareGrants(host: Host, { grantTables }: Observation, compare: Compare): void {
  const use = (grantee: DomId, mfn: number, pin: number): string =>
    `${frameRange(mfn)}, mapped by ${domainName(host, grantee)} with pin ${hex(pin)}`;
  for (const { size, whole, grants } of grantTables) {
    const seen = new Map(grants.map(({ ref, grantee, mfn, pin }) => [ref, use(grantee, mfn, pin)]));
    const replayed = new Map(grantsOf(host.grants, size.domain).map((g) => [g.ref, use(g.grantee, g.mfn, pinOf(g))]));
    for (const ref of new Set([...seen.keys(), ...(whole ? replayed.keys() : [])])) {
      compare(
        size.domain,
        grantName(size.domain, ref),
        seen.get(ref) ?? 'not mapped',
        replayed.get(ref) ?? 'not mapped',
        'grant',
      );
    }
  }
}

function compareStore({ xenstore }: Host, { store }: Observation, compare: Compare): void {
  if (store === null || !xenstore.complete) return;
  const quoted = (value: string | null): string | null => (value === null ? null : JSON.stringify(value));
  for (const { path, value, partial, permissions } of store.nodes) {
    const node = readNode(xenstore, path);
    const replayed = node === null ? 'absent' : quoted(readValue(xenstore, path));
    compare(domainInPath(path), path, partial ? null : quoted(value), replayed, 'node');
    compare(
      domainInPath(path),
      `the access list of ${path}`,
      permissions?.join() ?? null,
      node?.permissions?.join() ?? null,
      'node',
    );
  }
  const listed = new Set([store.root, ...store.nodes.map(({ path }) => path)]);
  for (const { path } of store.root === null ? [] : walkSubtree(xenstore, store.root)) {
    if (!listed.has(path)) compare(domainInPath(path), path, 'absent', quoted(readValue(xenstore, path)), 'node');
  }
}

function disagreement({ via }: Observation, subject: string, seen: string, replayed: string): string {
  return `According to ${via}, ${subject}: ${seen}. According to the events before: ${replayed}.`;
}

export const checkpointAgrees: Rule = {
  id: 'checkpoint.agrees',
  severity: 'error',
  statement: 'If the log is complete, the replayed state must equal what a dump shows.',
  topic: 'hypervisor',
  needs: 'a recording (xenledger record), which reads the frame table at each mark and at its end',
  watch: (host, report) => ({
    before: {
      observation(observation) {
        if (!host.complete) return;
        const compare: Compare = (domain, subject, seen, replayed, cause) => {
          if (seen === null || replayed === null) return;
          report.checked();
          if (seen === replayed) return;
          const message = disagreement(observation, subject, seen, replayed);
          report.finding({ cause: { name: cause }, domain, message });
        };
        for (const part of [compareDomains, compareOwners, compareGrants, compareStore])
          part(host, observation, compare);
        const { state } = observation;
        if (state === null || !host.counted) return;
        report.checked(Object.values(state).reduce((sum, list) => sum + list.length, 0));
        for (const { cause, domain, subject, seen, replayed, frames } of stateMismatches(host, state)) {
          report.finding({
            cause: { name: cause },
            domain,
            message: disagreement(observation, subject, seen, replayed),
            frames,
          });
        }
      },
    },
  }),
};
