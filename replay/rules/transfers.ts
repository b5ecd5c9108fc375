/** What the rules about transfers share. */
import type { DomId, Mfn } from '../../domain/ids.js';
import { capitalised, frameRange } from '../../domain/words.js';
import type { GrantTransfer } from '../../events/schema/requests.js';
import type { Host } from '../../projections/host.js';
import type { Call } from '../audit/rule.js';
import { domainName } from '../names.js';

export const succeeded = ({ status }: { readonly status: number | null }): boolean => status === 0;

/** The frame that the receiver got. Xen substitutes a copy if the donor's lies too high for the receiver's entry. */
export function landedFrame({ frame, receiver, ref }: GrantTransfer, { effects }: Call): Mfn {
  const written = effects?.grantEntries.find((change) => change.granter === receiver && change.ref === ref);
  const substitute = Number(written?.entry.frame);
  const allocated = effects?.owners.some(
    ({ mfn, count, from, to }) => from === 'free' && to === receiver && substitute >= mfn && substitute < mfn + count,
  );
  return allocated === true ? substitute : Number(frame);
}

export function describeTransfer(host: Host, donor: DomId, { frame, receiver }: GrantTransfer): string {
  return `${capitalised(domainName(host, donor))} transferred ${frameRange(frame)} to ${domainName(host, receiver)}`;
}
