import type { Owner } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import type { Logged } from '../../events/schema/event.js';
import { ownerOf } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { referrersOf, type Referrer } from '../../queries/holders.js';

const MAX_SEARCHES = 64;
const UNNAMED: Referrer = { what: 'a reference to it', writable: true, holdsType: true, since: null };

/**
 * Finds what refers to a frame that is known to be in use. Each search reads every table, and a finding describes only
 * its first occurrence. So after many searches for one owner, this returns an unnamed referrer instead.
 */
export function referrerSearch(host: Host): (mfn: Mfn, owner: Owner | null) => readonly Referrer[] {
  const searches = new Map<Owner | null, number>();
  return (mfn, owner) => {
    const made = searches.get(owner) ?? 0;
    searches.set(owner, made + 1);
    return made < MAX_SEARCHES ? referrersOf(host, mfn) : [UNNAMED];
  };
}

/** frame.freed-in-use reports whatever refers to such a frame. */
export const isFreeInDump = (host: Host, { seq }: Logged, mfn: Mfn): boolean =>
  seq === host.dump?.seq && ownerOf(host.frames, mfn) === 'free';
