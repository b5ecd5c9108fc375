/**
 * Events and findings as the public API has them. A program may build these itself, so a field that was added after
 * release 1 is optional here. Whatever the library returns has every field.
 */
import type { Audit as WholeAudit } from '../audit/engine/audit.js';
import type { Finding as WholeFinding } from '../audit/engine/findings.js';
import type { Witness as WholeWitness } from '../audit/witness/witness.js';
import type { Seq } from '../domain/ids.js';
import { toJson } from '../events/json.js';
import type { bookkeepingLists } from '../events/schema/bookkeeping.js';
import { withDefaults } from '../events/schema/codecs.js';
import { event as eventCodec, type Event as WholeEvent } from '../events/schema/event.js';
import type { DomainChange, Effects } from '../events/schema/effects.js';
import type { CopyEnd, GrantCopy, RequestOf } from '../events/schema/requests.js';
import type { SeenDomain } from '../events/schema/observations.js';
import { callerOf as callerOfWhole, describeEvent as describeWhole } from '../queries/describe/events.js';

type Optional<T, Keys> = T extends object ? Omit<T, Keys & keyof T> & Partial<Pick<T, Keys & keyof T>> : T;
type Replaced<T, Fields> = Omit<T, keyof Fields> & Fields;

interface AddedFields {
  start: 'counted' | 'dump';
  gap: 'loss';
  source: 'unread' | 'host' | 'stream';
  notice: 'message' | 'values';
  observation: 'state' | 'overlapped' | 'memory';
}

type PublicEffects<Part> = Part extends Effects
  ? Replaced<
      Optional<Part, keyof typeof bookkeepingLists>,
      { readonly domains: readonly Optional<DomainChange, 'claimedPages'>[] }
    >
  : Part;

type PublicCopyEnd = Optional<CopyEnd, 'subPage' | 'transitive'>;
type PublicCopy = Replaced<GrantCopy, { readonly source: PublicCopyEnd; readonly destination: PublicCopyEnd }>;

type PublicRequest<Part> =
  Part extends RequestOf<'grant-copy'>
    ? Replaced<Part, { readonly ops: readonly PublicCopy[] }>
    : Part extends RequestOf<'domain-control'>
      ? Optional<Part, 'asked' | 'given'>
      : Part;

/** The parts of an event that have gained fields of their own. */
type PublicPart<Key, Part> = Key extends 'effects'
  ? PublicEffects<Part>
  : Key extends 'request'
    ? PublicRequest<Part>
    : Part extends readonly SeenDomain[]
      ? readonly Optional<SeenDomain, 'vcpus' | 'claimedMib' | 'shadow'>[]
      : Part;

type PublicForm<E> = E extends WholeEvent
  ? Optional<{ [K in keyof E]: PublicPart<K, E[K]> }, AddedFields[E['kind'] & keyof AddedFields]>
  : never;

export type Event = PublicForm<WholeEvent>;
export type EventOf<Kind extends Event['kind']> = Extract<Event, { readonly kind: Kind }>;

/** An event with its place in a log. */
export type Logged<E extends Event = Event> = E & { readonly seq: Seq };

export type Finding = Optional<WholeFinding, 'frames' | 'origin' | 'collect'>;
export type Audit = Replaced<WholeAudit, { readonly findings: readonly Finding[] }>;
export type Witness = Replaced<WholeWitness, { readonly events: Logged[] }>;

const wholeEvent = (event: Event): WholeEvent => withDefaults(eventCodec.shape, event) as WholeEvent;

export const wholeFinding = ({ frames = [], origin = null, collect = [], ...rest }: Finding): WholeFinding => ({
  ...rest,
  frames,
  origin,
  collect,
});

export function describeEvent(event: Event): string {
  return describeWhole(wholeEvent(event));
}

export const callerOf = (event: Event): string => callerOfWhole(event as WholeEvent);

export function eventToJson(event: Logged): object {
  return toJson({ ...wholeEvent(event), seq: event.seq });
}
