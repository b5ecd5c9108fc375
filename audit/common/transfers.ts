/** What the rules about transfers share. */
import { grantStatusName } from '../../domain/grants.js';
import type { DomId, Mfn } from '../../domain/ids.js';
import { capitalised, frameRange } from '../../domain/words.js';
import type { GrantTransfer } from '../../events/schema/requests.js';
import type { Host } from '../../projections/host.js';
import { hasFrame } from './frame-runs.js';
import type { Call } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';

export const succeeded = ({ status }: { readonly status: number | null }): boolean => status === 0;

/** Xen takes the page first, so any answer but a bad page means that the donor has lost it. */
const tookPage = ({ status }: GrantTransfer): boolean =>
  status !== null && grantStatusName(status) !== 'GNTST_bad_page';

/**
 * The successful transfers whose frame was not transferred again in the same batch. That can follow a transfer to
 * oneself.
 */
export function finalTransfers(ops: readonly GrantTransfer[]): GrantTransfer[] {
  const last = new Map(ops.filter(tookPage).map((op) => [op.frame, op]));
  return [...last.values()].filter(succeeded);
}

/** The refused transfers whose frame left the donor. Xen should then free it, but that is not checked here. */
export function lostTransfers(ops: readonly GrantTransfer[], { domain, effects }: Call): GrantTransfer[] {
  const taken = (effects?.owners ?? []).filter(({ from, to }) => from === domain && typeof to !== 'number');
  return ops.filter((op) => tookPage(op) && !succeeded(op) && taken.some((run) => hasFrame(run, Number(op.frame))));
}

/** The frame that the receiver got. Xen substitutes a copy if the donor's lies too high for the receiver's entry. */
export function receivedFrame({ frame, receiver, ref }: GrantTransfer, { effects }: Call): Mfn {
  const written = effects?.grantEntries.find((change) => change.granter === receiver && change.ref === ref);
  const substitute = Number(written?.entry.frame);
  const allocated = effects?.owners.some(
    (change) => change.from === 'free' && change.to === receiver && hasFrame(change, substitute),
  );
  return allocated === true ? substitute : Number(frame);
}

export function describeTransfer(host: Host, donor: DomId, { frame, receiver }: GrantTransfer): string {
  return `${capitalised(domainName(host, donor))} transferred ${frameRange(frame)} to ${domainName(host, receiver)}`;
}
