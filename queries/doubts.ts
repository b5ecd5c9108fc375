/** Why an inconsistent state in a crash dump need not be a bug of Xen. */
import { isGuestId, type DomId } from '../domain/ids.js';
import type { Doubt } from '../events/schema/crashes.js';
import type { Host } from '../projections/host.js';

function describe({ reason, function: name }: Doubt): string {
  if (reason === 'damage') return 'A part of the dump is missing or damaged, and that may be the only cause of this.';
  if (reason === 'shadows')
    return 'The domain has shadow page tables. Their references are not read, and they may be the only cause of this.';
  const call = `The crash stopped a CPU in the middle of a call${name === null ? '' : ` (in ${name})`}`;
  return `${call}, which may have left this half done.`;
}

/** A sentence, or null if the state of that domain is certain. Null for `domain` stands for the host as a whole. */
export function doubtAbout({ dump }: Host, domain: DomId | null): string | null {
  const concerns = ({ reason, domains }: Doubt): boolean =>
    domains === null || (domain === null || !isGuestId(domain) ? reason === 'call' : domains.includes(domain));
  const doubt = dump?.doubts.find(concerns);
  return doubt === undefined ? null : describe(doubt);
}
