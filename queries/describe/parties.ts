/** Domains and answers, as the short descriptions name them. */
import type { Owner } from '../../domain/frames.js';
import { grantStatusName } from '../../domain/grants.js';

export const shortOwner = (owner: Owner | null): string =>
  typeof owner === 'number' ? `d${String(owner)}` : (owner ?? '?');

/** Nothing, for a grant operation that Xen accepted. */
export const refusal = (status: number | null): string =>
  status === 0 ? '' : ` (${status === null ? 'no answer' : grantStatusName(status)})`;
