/** The leaf tables that are out of use while their guest writes to them, under the older writable-page-table protocol. */
import type { DomId, Mfn, Seq } from '../domain/ids.js';
import type { Effects } from '../events/schema/effects.js';
import type { EventOf, Logged } from '../events/schema/event.js';

export interface UnhookedTable {
  readonly domain: DomId | null;
  readonly directory: Mfn | null;
  readonly index: number | null;
  readonly since: Seq;
  step: EventOf<'unhooking'>['step'];
  /** What the guest has written, which Xen has not looked at yet. */
  readonly written: Map<number, bigint>;
}

export type Unhooked = Map<Mfn, UnhookedTable>;

export function applyUnhooking(unhooked: Unhooked, event: Logged<EventOf<'unhooking'>>): void {
  const { step, table, domain, directory, index, pte, seq } = event;
  if (step === 'unhook') unhooked.set(table, { domain, directory, index, since: seq, step, written: new Map() });
  const known = unhooked.get(table);
  if (known !== undefined) known.step = step;
  if (step === 'write' && index !== null && pte !== null) known?.written.set(index, pte);
  if (step === 'reattach') unhooked.delete(table);
}

export function forgetFreedTables(unhooked: Unhooked, { owners }: Effects): void {
  if (owners.length === 0) return;
  for (const table of unhooked.keys()) {
    if (owners.some(({ mfn, count }) => table >= mfn && table < mfn + count)) unhooked.delete(table);
  }
}
