import type { Ending } from '../../projections/presence.js';

/** Each fits between a domain's name and the number of an event. */
export const ENDING_WORDS: Readonly<Record<Ending['how'], string>> = {
  gone: 'has been gone since',
  unlisted: "is not in Xen's list of domains at",
  removed: 'had its directory removed from XenStore at',
  released: 'was released by XenStore at',
  nameless: 'seems to be gone: its directory in XenStore has neither a name nor an id at',
};
