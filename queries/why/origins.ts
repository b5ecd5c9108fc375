/** Finds out how a mapped grant was offered to its grantee. */
import { RESERVED_REFS } from '../../domain/grants.js';
import type { DomId, GrantRef, Seq } from '../../domain/ids.js';

import { walkSubtree, type XenStore } from '../../projections/xenstore.js';
import { devicesOf } from '../devices.js';
import type { Holder } from '../holders.js';
import { step, type WhyContext, type LinkedStep } from './steps.js';
import { domainLink, grantLink, pathLink } from '../describe/links.js';
import { listPhrases, phrase, type Wording } from '../describe/phrase.js';

/** Many nodes hold small numbers. A number counts as a grant reference only if the node's path matches this. */
const NAMES_REFS = /ref/i;

type Origin =
  | { readonly is: 'reserved'; readonly ring: string }
  | { readonly is: 'ring'; readonly frontend: string; readonly backend: string | null }
  | { readonly is: 'node'; readonly path: string }
  /** `frontends` are the granter's devices that the grantee serves. */
  | { readonly is: 'unpublished'; readonly frontends: readonly string[] };

/**
 * Also returns the event that published the grant, if there is one. `store` is XenStore as it was when the grant was
 * mapped, because the toolstack may have removed the nodes since then.
 */
function originOf(store: XenStore, granter: DomId, ref: GrantRef, grantee: DomId): [Origin, Seq | null] {
  const ring = RESERVED_REFS[ref];
  if (ring !== undefined) return [{ is: 'reserved', ring }, null];
  const devices = devicesOf(store).filter(({ frontend }) => frontend.domain === granter);
  for (const { frontend, backend, rings } of devices) {
    const offered = rings.find((each) => each.ref === ref);
    if (offered) return [{ is: 'ring', frontend: frontend.path, backend: backend.path }, offered.seq];
  }
  for (const { path, value, seq } of walkSubtree(store, `/local/domain/${String(granter)}`)) {
    const isOwn = !/\/(store|console)\/ring-ref$/.test(path) && NAMES_REFS.test(path);
    if (isOwn && value?.split(/\D+/).includes(String(ref))) return [{ is: 'node', path }, seq];
  }
  const served = devices.filter(({ backend, rings }) => backend.domain === grantee && rings.length > 0);
  return [{ is: 'unpublished', frontends: served.map(({ frontend }) => frontend.path) }, null];
}

function describeOrigin(origin: Origin): Wording {
  switch (origin.is) {
    case 'reserved':
      return `the ${origin.ring} ring, which the toolstack grants for every domain`;
    case 'ring':
      return phrase`a ring of the device ${pathLink(origin.frontend)}, whose backend is ${origin.backend === null ? 'not known' : pathLink(origin.backend)}`;
    case 'node':
      return phrase`published in XenStore, in ${pathLink(origin.path)}`;
    case 'unpublished':
      return origin.frontends.length === 0
        ? 'not in any XenStore node that the log shows'
        : phrase`not in any XenStore node, so probably I/O data for ${listPhrases(origin.frontends.map((path) => pathLink(path)))}`;
  }
}

/** Groups the holders' grants by origin, and makes one step for each group. */
export function originsOf({ host, storeAt }: WhyContext, granter: DomId, holders: readonly Holder[]): LinkedStep[] {
  const groups = new Map<string, { origin: Origin; refs: GrantRef[]; evidence: Seq[] }>();
  for (const { domain, ref, since } of holders.toSorted((a, b) => a.since - b.since)) {
    if (ref === null) continue;
    const [origin, seq] = originOf(storeAt(since), granter, ref, domain);
    const key = JSON.stringify(origin);
    const group = groups.get(key) ?? { origin, refs: [], evidence: [] };
    groups.set(key, group);
    group.refs.push(ref);
    if (seq !== null) group.evidence.push(seq);
  }
  return [...groups.values()].map(({ origin, refs, evidence }) => {
    const [noun, verb] = refs.length === 1 ? ['Reference', 'is'] : ['References', 'are'];
    const numbers = listPhrases(refs.map((ref) => grantLink(granter, ref, String(ref))));
    return step(
      phrase`${noun} ${numbers} of ${domainLink(host, granter)} ${verb} ${describeOrigin(origin)}.`,
      evidence,
    );
  });
}
