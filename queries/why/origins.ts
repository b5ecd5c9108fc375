/** From a mapped grant back to whatever offered it. */
import { RESERVED_REFS } from '../../domain/grants.js';
import type { DomId, GrantRef } from '../../domain/ids.js';
import { capitalised, listed } from '../../domain/words.js';

import { walkSubtree, type XenStore } from '../../projections/xenstore.js';
import { devicesOf } from '../devices.js';
import type { Holder } from '../holders.js';
import { domainName } from '../describe/names.js';
import { step, type Inquiry, type Step } from './account.js';

/** Many nodes hold small numbers. Only those with such a path are taken to hold references. */
const NAMES_REFS = /ref/i;

/** `store` is XenStore as it stood when the grant was mapped: by now, the toolstack may have removed the nodes. */
function originOf(store: XenStore, granter: DomId, ref: GrantRef, grantee: DomId): Step {
  const ring = RESERVED_REFS[ref];
  if (ring !== undefined) return step(`the ${ring} ring, which the toolstack grants for every domain`);
  const devices = devicesOf(store).filter(({ frontend }) => frontend.domain === granter);
  for (const { frontend, backend, rings } of devices) {
    const offered = rings.find((each) => each.ref === ref);
    if (offered)
      return step(
        `a ring of the device ${frontend.path}, whose backend is ${backend.path ?? 'not known'}`,
        offered.seq,
      );
  }
  for (const { path, value, seq } of walkSubtree(store, `/local/domain/${String(granter)}`)) {
    const isOwn = !/\/(store|console)\/ring-ref$/.test(path) && NAMES_REFS.test(path);
    if (isOwn && value?.split(/\D+/).includes(String(ref))) return step(`published in XenStore, in ${path}`, seq);
  }
  const served = devices.filter(({ backend, rings }) => backend.domain === grantee && rings.length > 0);
  if (served.length === 0) return step('named by no XenStore node that the log knows');
  return step(
    `named by no XenStore node, so probably I/O data for ${listed(served.map(({ frontend }) => frontend.path))}`,
  );
}

/** A step for each origin of the granted holders. */
export function originsOf({ host, storeAt }: Inquiry, granter: DomId, holders: readonly Holder[]): Step[] {
  const groups = new Map<string, { refs: GrantRef[]; evidence: number[] }>();
  for (const { domain, ref, since } of holders.toSorted((a, b) => a.since - b.since)) {
    if (ref === null) continue;
    const { text, evidence } = originOf(storeAt(since), granter, ref, domain);
    const group = groups.get(text) ?? { refs: [], evidence: [] };
    groups.set(text, group);
    group.refs.push(ref);
    for (const seq of evidence) group.evidence.push(seq);
  }
  return [...groups].map(([text, { refs, evidence }]) => {
    const which = `reference${refs.length === 1 ? '' : 's'} ${listed(refs.map(String))} of ${domainName(host, granter)}`;
    return step(`${capitalised(which)} ${refs.length === 1 ? 'is' : 'are'} ${text}.`, evidence);
  });
}
