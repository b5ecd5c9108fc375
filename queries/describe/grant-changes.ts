/** What an event did to one grant. */
import { GNTMAP } from '../../domain/grants.js';
import { hex, type DomId, type GrantRef } from '../../domain/ids.js';
import { isDestroyed } from '../../domain/lifecycle.js';
import { counted } from '../../domain/words.js';
import { effectsOf, type Event, type EventOf, type Logged } from '../../events/schema/event.js';
import type { CopyEnd, Request } from '../../events/schema/requests.js';
import { activeGrant, mappingOf } from '../../projections/grants.js';
import { applyEvent, type Host } from '../../projections/host.js';
import { refusal } from './requests.js';
import { frameLink, grantLink, shortOwner } from './links.js';
import { phrase, type Phrase, type Wording } from './phrase.js';

type IsSubject = (granter: DomId | undefined, ref: GrantRef | null | undefined) => boolean;

/** Returns `done` if Xen accepted the operation. Otherwise it returns the request and Xen's answer. */
const outcome = (status: number | null, done: Phrase, asked: Phrase): Phrase =>
  status === 0 ? done : phrase`${asked} ${status === null ? 'asked' : 'refused'}${refusal(status)}`;

function requestChanges(host: Host, request: Request, caller: DomId, is: IsSubject): Wording[] {
  const by = phrase`by ${shortOwner(caller)}`;
  switch (request.type) {
    case 'grant-map':
      return request.ops
        .filter(({ granter, ref }) => is(granter, ref))
        .map(({ flags, mfn, handle, status }) => {
          const answer = phrase`${mfn === null ? '' : phrase`${frameLink(mfn)}, `}handle ${String(handle ?? '?')}`;
          return outcome(
            status,
            phrase`mapped ${flags & GNTMAP.readonly ? 'read-only ' : ''}${by}: ${answer}`,
            phrase`map ${by}`,
          );
        });
    case 'grant-unmap':
      return request.ops.flatMap(({ handle, status }) => {
        const { granter, ref } = mappingOf(host.grants, caller, handle) ?? {};
        return is(granter, ref)
          ? [outcome(status, phrase`unmapped ${by}: handle ${String(handle)}`, phrase`unmap ${by}`)]
          : [];
      });
    case 'grant-copy':
      return request.ops.flatMap(({ source, destination, length, status }) => {
        const describeEnd = ({ domain, ref, transitive }: CopyEnd, way: string): Wording[] =>
          is(domain, ref) || (transitive !== null && is(transitive.granter, transitive.ref))
            ? [outcome(status, phrase`${counted(length, 'byte')} copied ${way} it ${by}`, phrase`copy ${by}`)]
            : [];
        return [...describeEnd(source, 'from'), ...describeEnd(destination, 'to')];
      });
    case 'grant-transfer':
      return request.ops
        .filter(({ receiver, ref }) => is(receiver, ref))
        .map(({ frame, status }) =>
          outcome(status, phrase`${frameLink(frame)} transferred ${by}`, phrase`transfer ${by}`),
        );
    case 'grant-swap':
      return request.ops
        .filter(({ ref, otherRef }) => is(caller, ref) || is(caller, otherRef))
        .map(({ ref, otherRef, status }) => {
          const other = phrase`with ${grantLink(caller, is(caller, ref) ? otherRef : ref)}`;
          return outcome(status, phrase`swapped ${other}`, phrase`swap ${other}`);
        });
    default:
      return [];
  }
}

function observed({ via, grantTables }: EventOf<'observation'>, is: IsSubject): Wording[] {
  const rows = grantTables.flatMap(({ size, grants }) => grants.filter(({ ref }) => is(size.domain, ref)));
  if (rows.length === 0) return [`no longer listed in ${via}`];
  return rows.map(({ grantee, mfn }) => phrase`${via} shows it mapped by ${shortOwner(grantee)}: ${frameLink(mfn)}`);
}

function changesOf(host: Host, event: Event, granter: DomId, ref: GrantRef): Wording[] {
  const is: IsSubject = (otherGranter, otherRef) => otherGranter === granter && otherRef === ref;
  if (event.kind === 'observation') return observed(event, is);
  if (event.kind === 'start') {
    const held = event.mappings.filter((mapping) => is(mapping.granter, mapping.ref));
    return held.map(({ grantee, mfn }) => phrase`already mapped by ${shortOwner(grantee)}: ${frameLink(mfn)}`);
  }
  const { domains = [], grantEntries = [], activeEntries = [] } = effectsOf(event) ?? {};
  const grantee = activeGrant(host.grants, granter, ref)?.grantee;
  return [
    ...(event.kind === 'hypercall' && event.request !== null && event.domain !== null
      ? requestChanges(host, event.request, event.domain, is)
      : []),
    ...domains
      .filter(({ id, stage }) => id === grantee && isDestroyed(stage))
      .map(({ id }) => phrase`unmapped because ${shortOwner(id)} is destroyed`),
    ...grantEntries.filter((each) => is(each.granter, each.ref)).map(({ entry }) => `flags ${hex(entry.flags)}`),
    ...activeEntries.filter((each) => is(each.granter, each.ref)).map(({ pin }) => `pin count ${hex(pin)}`),
  ];
}

/** Only this grant's events are applied to `host`. That is enough to keep the handles of this grant correct. */
export function grantChanges(host: Host, granter: DomId, ref: GrantRef): (event: Logged) => Wording[] {
  return (event) => {
    const changes = changesOf(host, event, granter, ref);
    applyEvent(host, event);
    return changes;
  };
}
