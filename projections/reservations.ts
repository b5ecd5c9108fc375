/** How much memory each domain has, may have, and was asked to have. */
import type { DomId, Seq } from '../domain/ids.js';
import type { DomainChange } from '../events/schema/effects.js';
import type { SeenDomain } from '../events/schema/observations.js';
import { readNode, type XenStore } from './xenstore.js';

export const PAGES_PER_MIB = 256;

export interface Reservation {
  /** Xen's own counter, `nr_pages`. */
  readonly pages: number | null;
  readonly maxPages: number | null;
  /** What is left of the toolstack's claim. It is not part of `pages`. */
  readonly claimedPages: number | null;
  /** The size in whole MiB, which is all that `xl list` prints. */
  readonly mib: number | null;
  /** The latest event that gave its size. */
  readonly seq: Seq;
}

export type Reservations = Map<DomId, Reservation>;

const UNKNOWN: Reservation = { pages: null, maxPages: null, claimedPages: null, mib: null, seq: 0 };

const inMib = (pages: number | null): number | null => (pages === null ? null : Math.floor(pages / PAGES_PER_MIB));

export function reservationOf(reservations: Reservations, id: DomId): Reservation {
  return reservations.get(id) ?? UNKNOWN;
}

export function applyReservationChange(reservations: Reservations, change: DomainChange, seq: Seq): void {
  const { id, pages, maxPages, claimedPages } = change;
  if (change.stage === 'gone') reservations.delete(id);
  else reservations.set(id, { pages, maxPages, claimedPages, mib: inMib(pages), seq });
}

/** An exact page count is kept as long as later sizes in MiB agree with it. */
export function observeReservation(reservations: Reservations, seen: SeenDomain, seq: Seq): void {
  const known = reservationOf(reservations, seen.id);
  const mib = inMib(seen.pages) ?? seen.mib;
  const pages = seen.pages ?? (mib === null || mib === known.mib ? known.pages : null);
  const maxPages = seen.maxPages ?? known.maxPages;
  reservations.set(seen.id, mib === null ? { ...known, maxPages } : { ...known, pages, maxPages, mib, seq });
}

/** A size below the domain's `memory/` in XenStore, and the event that set it. A guest may have written anything there. */
export function memoryNodeOf(
  store: XenStore,
  id: DomId,
  name: string,
): { readonly pages: number; readonly seq: Seq } | null {
  const node = readNode(store, `/local/domain/${String(id)}/memory/${name}`);
  if (node === null || node.partial || !/^\d{1,15}$/.test(node.value ?? '')) return null;
  return { pages: Math.floor(Number(node.value) / 4), seq: node.seq };
}

/** The balloon target. */
export const targetOf = (store: XenStore, id: DomId): ReturnType<typeof memoryNodeOf> =>
  memoryNodeOf(store, id, 'target');
