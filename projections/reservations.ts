/** How much memory each domain has, may have, and was asked to have. */
import type { DomId } from '../domain/ids.js';
import type { DomainChange } from '../events/schema/effects.js';
import type { SeenDomain } from '../events/schema/observations.js';

export interface Reservation {
  /** Xen's own counter, `nr_pages`. */
  readonly pages: number | null;
  readonly maxPages: number | null;
  /** The balloon target in XenStore. */
  readonly targetPages: number | null;
}

export type Reservations = Map<DomId, Reservation>;

const UNKNOWN: Reservation = { pages: null, maxPages: null, targetPages: null };

export function reservationOf(reservations: Reservations, id: DomId): Reservation {
  return reservations.get(id) ?? UNKNOWN;
}

export function applyReservationChange(reservations: Reservations, change: DomainChange): void {
  const { id, pages, maxPages } = change;
  const targetPages = change.created ? null : reservationOf(reservations, id).targetPages;
  if (change.stage === 'gone') reservations.delete(id);
  else reservations.set(id, { pages, maxPages, targetPages });
}

export function observeReservation(reservations: Reservations, { id, pages, maxPages }: SeenDomain): void {
  const known = reservationOf(reservations, id);
  reservations.set(id, { ...known, pages: pages ?? known.pages, maxPages: maxPages ?? known.maxPages });
}

/** `kib` is the text of `memory/target`, or null if there is no such node. A guest may have written anything there. */
export function setTarget(reservations: Reservations, id: DomId, kib: string | null): void {
  const targetPages = kib !== null && /^\d{1,15}$/.test(kib) ? Math.floor(Number(kib) / 4) : null;
  reservations.set(id, { ...reservationOf(reservations, id), targetPages });
}

export function forgetReservations(reservations: Reservations): void {
  for (const [id, { targetPages }] of reservations) reservations.set(id, { ...UNKNOWN, targetPages });
}
