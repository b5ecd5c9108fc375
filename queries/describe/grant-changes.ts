/** What an event did to one grant. */
import { GNTMAP } from '../../domain/grants.js';
import { hex, type DomId, type GrantRef } from '../../domain/ids.js';
import { isDestroyed } from '../../domain/lifecycle.js';
import { counted, frameRange } from '../../domain/words.js';
import { effectsOf, type Event, type EventOf } from '../../events/schema/event.js';
import type { CopyEnd, Request } from '../../events/schema/requests.js';
import { activeGrant, mappingOf } from '../../projections/grants.js';
import { applyEvent, type Host } from '../../projections/host.js';
import type { Narrator } from './changes.js';
import { refusal, shortOwner } from './parties.js';

type IsSubject = (granter: DomId | undefined, ref: GrantRef | null | undefined) => boolean;

/** `done` if Xen accepted the operation, and otherwise what was asked, with the answer. */
const outcome = (status: number | null, done: string, asked: string): string =>
  status === 0 ? done : `${asked} ${status === null ? 'asked' : 'refused'}${refusal(status)}`;

function requestChanges(host: Host, request: Request, caller: DomId, is: IsSubject): string[] {
  const by = `by ${shortOwner(caller)}`;
  switch (request.type) {
    case 'grant-map':
      return request.ops
        .filter(({ granter, ref }) => is(granter, ref))
        .map(({ flags, mfn, handle, status }) => {
          const answer = `${mfn === null ? '' : `${frameRange(mfn)}, `}handle ${String(handle ?? '?')}`;
          return outcome(status, `mapped ${flags & GNTMAP.readonly ? 'read-only ' : ''}${by}: ${answer}`, `map ${by}`);
        });
    case 'grant-unmap':
      return request.ops.flatMap(({ handle, status }) => {
        const { granter, ref } = mappingOf(host.grants, caller, handle) ?? {};
        return is(granter, ref) ? [outcome(status, `unmapped ${by}: handle ${String(handle)}`, `unmap ${by}`)] : [];
      });
    case 'grant-copy':
      return request.ops.flatMap(({ source, destination, length, status }) => {
        const told = ({ domain, ref }: CopyEnd, way: string): string[] =>
          is(domain, ref) ? [outcome(status, `${counted(length, 'byte')} copied ${way} it ${by}`, `copy ${by}`)] : [];
        return [...told(source, 'from'), ...told(destination, 'to')];
      });
    case 'grant-transfer':
      return request.ops
        .filter(({ receiver, ref }) => is(receiver, ref))
        .map(({ frame, status }) => outcome(status, `${frameRange(frame)} transferred ${by}`, `transfer ${by}`));
    default:
      return [];
  }
}

function sightings({ via, grantTables }: EventOf<'observation'>, is: IsSubject): string[] {
  const rows = grantTables.flatMap(({ size, grants }) => grants.filter(({ ref }) => is(size.domain, ref)));
  if (rows.length === 0) return [`no longer listed in ${via}`];
  return rows.map(({ grantee, mfn }) => `${via} shows it mapped by ${shortOwner(grantee)}: ${frameRange(mfn)}`);
}

function changesOf(host: Host, event: Event, granter: DomId, ref: GrantRef): string[] {
  const is: IsSubject = (otherGranter, otherRef) => otherGranter === granter && otherRef === ref;
  if (event.kind === 'observation') return sightings(event, is);
  if (event.kind === 'start') {
    const held = event.mappings.filter((mapping) => is(mapping.granter, mapping.ref));
    return held.map(({ grantee, mfn }) => `already mapped by ${shortOwner(grantee)}: ${frameRange(mfn)}`);
  }
  const { domains = [], grantEntries = [] } = effectsOf(event) ?? {};
  const grantee = activeGrant(host.grants, granter, ref)?.grantee;
  return [
    ...(event.kind === 'hypercall' && event.request !== null && event.domain !== null
      ? requestChanges(host, event.request, event.domain, is)
      : []),
    ...domains
      .filter(({ id, stage }) => id === grantee && isDestroyed(stage))
      .map(({ id }) => `unmapped, as ${shortOwner(id)} is destroyed`),
    ...grantEntries.filter((each) => is(each.granter, each.ref)).map(({ entry }) => `flags ${hex(entry.flags)}`),
  ];
}

/** `host` is given the grant's events alone, which keeps true the handles that stand for this grant. */
export function grantNarrator(host: Host, granter: DomId, ref: GrantRef): Narrator {
  return (event) => {
    const changes = changesOf(host, event, granter, ref);
    applyEvent(host, event);
    return changes;
  };
}
