/** What a message is about, and what it shows of the state. */
import { isGuestId, type DomId, type GrantRef, type Mfn } from '../domain/ids.js';
import { messageById } from '../domain/messages/catalogue.js';
import { messageFields, readingOf } from '../domain/messages/explain.js';
import { isValidPath, resolvePath } from '../domain/xenstore.js';
import type { EventOf, Logged } from '../events/schema/event.js';
import { UNSEEN_DOMAIN } from '../events/schema/observations.js';
import { noteDomain, stampOf, type Domains, type EventStamp } from './domains.js';
import type { Grants } from './grants.js';
import { observeReservation, reservationOf, type Reservations } from './reservations.js';

type NoticeEvent = Logged<EventOf<'notice'>>;

export interface NoticeSubjects {
  readonly domains: readonly DomId[];
  readonly mfn: Mfn | null;
  readonly grant: { readonly granter: DomId; readonly ref: GrantRef } | null;
  readonly path: string | null;
}

interface NoticeState extends EventStamp {
  readonly domains: Domains;
  readonly reservations: Reservations;
  readonly grants: Grants;
}

/** A message may print any 64-bit number, but machine frame numbers have at most 40 bits. */
const MFN_LIMIT = 2 ** 40;

export const affectedBy = ({ notice }: EventOf<'notice'>): DomId | null => ('domain' in notice ? notice.domain : null);

/** A typed notice and an entry of the catalogue use the same names for these fields. */
export function subjectsOf(event: EventOf<'notice'>): NoticeSubjects {
  const { notice } = event;
  const fields = messageFields(event.message, event.values);
  const domain = affectedBy(event);
  const isAboutHost = notice.type === 'xen-booted' || messageById(event.message)?.about === 'host';
  const named = [domain ?? (isAboutHost ? null : event.domain), fields?.number('receiver') ?? null];
  const mfn = ('mfn' in notice ? notice.mfn : null) ?? fields?.word('mfn') ?? null;
  const ref = ('ref' in notice ? notice.ref : null) ?? fields?.number('ref') ?? null;
  const device = 'device' in notice && domain !== null ? resolvePath(notice.device, domain) : null;
  const path = device ?? fields?.text('path') ?? null;
  return {
    domains: named.filter((id): id is DomId => id !== null && isGuestId(id)),
    mfn: mfn !== null && mfn < MFN_LIMIT ? Number(mfn) : null,
    grant: domain === null || ref === null || ref < 0 || ref > 0xffffffff ? null : { granter: domain, ref },
    path: path !== null && isValidPath(path) ? path : null,
  };
}

/** Xen always crashes a guest that runs out of populate-on-demand memory. */
function noteStop(state: NoticeState, id: DomId, { notice, message, values }: NoticeEvent): void {
  const entry = messageById(message);
  const reading = entry && readingOf(entry, values);
  const stops = reading?.rule === 'domain.crashed' && (reading.role === 'cause' || reading.role === 'consequence');
  const crashes = notice.type === 'domain-crashed' || notice.type === 'pod-exhausted';
  if (crashes || (stops && !state.domains.stopped.has(id)))
    state.domains.stopped.set(id, { ...stampOf(state), reason: crashes ? 'crash' : null });
}

/** A table never shrinks, so a message that is older than a dump does not replace the dump's size. */
function noteTable(
  { tables }: Grants,
  id: DomId,
  table: 'grant' | 'maptrack',
  frames: number | null,
  max: number | null,
): void {
  const known = tables.get(id) ?? {
    domain: id,
    version: null,
    frames: null,
    maxFrames: null,
    maptrackFrames: null,
    maxMaptrackFrames: null,
  };
  const [size, limit] =
    table === 'grant' ? (['frames', 'maxFrames'] as const) : (['maptrackFrames', 'maxMaptrackFrames'] as const);
  const largest = frames === null ? known[size] : Math.max(frames, known[size] ?? 0);
  tables.set(id, { ...known, [size]: largest, [limit]: known[limit] ?? max });
}

function noteFigures({ domains, reservations, grants }: NoticeState, id: DomId, { notice, seq }: NoticeEvent): void {
  if (notice.type === 'over-allocation') {
    noteDomain(domains, id, seq);
    observeReservation(reservations, { ...UNSEEN_DOMAIN, id, maxPages: notice.maxPages }, seq);
  }
  if (notice.type === 'pod-exhausted' && reservationOf(reservations, id).mib === null)
    observeReservation(reservations, { ...UNSEEN_DOMAIN, id, pages: notice.pages }, seq);
  if (notice.type === 'table-grown') noteTable(grants, id, notice.table, notice.frames, null);
  if (notice.type === 'table-full') noteTable(grants, id, notice.table, notice.frames, notice.maxFrames);
}

/** Only for a partial log. A recording has the state itself. */
export function observeNotice(state: NoticeState, event: NoticeEvent): void {
  const { domains } = state;
  for (const id of subjectsOf(event).domains) domains.mentioned.set(id, event.seq);
  const id = affectedBy(event);
  if (id === null || !isGuestId(id)) return;
  noteStop(state, id, event);
  // The message may be older than the last list of all domains, so it does not add a domain which that list lacks.
  if (domains.listed === null || domains.live.has(id)) noteFigures(state, id, event);
}
