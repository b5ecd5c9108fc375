/** Split devices, as XenStore describes them: a frontend's directory and its backend's. */
import type { DomId, GrantRef, Seq } from '../domain/ids.js';
import { domainInPath, homePath, nameInPath, parentPath, usualFrontend } from '../domain/xenstore.js';
import { childrenOf, readValue, walkSubtree, type XenStore } from '../projections/xenstore.js';

export interface DeviceEnd {
  readonly domain: DomId | null;
  /** Its directory, which need not exist any more. */
  readonly path: string | null;
  /** The xenbus state, from 1 (Initialising) to 8, and the event that set it. */
  readonly state: number | null;
  readonly stateSeq: Seq | null;
}

/** A grant that the frontend offered for a page of a ring. */
export interface RingRef {
  readonly ref: GrantRef;
  readonly path: string;
  readonly seq: Seq;
}

export interface Device {
  /** The frontend's name for it, such as `vbd`, where the backend's may be `qdisk` or `vbd3`. */
  readonly kind: string;
  readonly id: string;
  readonly frontend: DeviceEnd & { readonly domain: DomId; readonly path: string };
  readonly backend: DeviceEnd;
  readonly rings: readonly RingRef[];
}

/** `ring-ref`, `ring-ref3` of a ring with several pages, `tx-ring-ref`, and the like. */
const RING_NODE = /^(?:[a-z]+-)*ring-ref\d*$|^page-gref$/;

/** Lists every device that has a known frontend or backend directory, sorted by frontend domain and path. */
export function devicesOf(store: XenStore): Device[] {
  const backends = new Map<string, string | null>();
  for (const home of childrenOf(store, '/local/domain')) {
    for (const path of descend(store, `${home}/device`, 2)) {
      if (/^\d+$/.test(nameInPath(path)) && !backends.has(path)) backends.set(path, null);
    }
    for (const path of descend(store, `${home}/backend`, 3)) {
      const frontend = readValue(store, `${path}/frontend`) ?? usualFrontend(path);
      if (frontend !== null) backends.set(frontend, path);
    }
  }
  return [...backends]
    .flatMap(([frontend, backend]) => pair(store, frontend, backend ?? readValue(store, `${frontend}/backend`)))
    .sort((a, b) => a.frontend.domain - b.frontend.domain || (a.frontend.path < b.frontend.path ? -1 : 1));
}

/** The device whose ring is this grant. Grants for I/O data are not published in XenStore. */
export function deviceOfGrant(store: XenStore, granter: DomId, ref: GrantRef): Device | null {
  const offers = (path: string): boolean => ringsOf(store, path).some((ring) => ring.ref === ref);
  if (!descend(store, `${homePath(granter)}/device`, 2).some(offers)) return null;
  return devicesOf(store).find(({ frontend }) => frontend.domain === granter && offers(frontend.path)) ?? null;
}

function descend(store: XenStore, path: string, levels: number): string[] {
  return levels === 0 ? [path] : childrenOf(store, path).flatMap((child) => descend(store, child, levels - 1));
}

function pair(store: XenStore, frontend: string, backend: string | null): Device[] {
  const domain = domainInPath(frontend);
  if (domain === null) return [];
  // The first console lives outside `device`, and its `ring-ref` is a frame number, not a grant.
  const firstConsole = frontend === `${homePath(domain)}/console`;
  const kind = firstConsole ? 'console' : nameInPath(parentPath(frontend));
  return [
    {
      kind,
      id: firstConsole ? '0' : nameInPath(frontend),
      frontend: { ...endAt(store, frontend), domain, path: frontend },
      backend: endAt(store, backend),
      rings: firstConsole ? [] : ringsOf(store, frontend),
    },
  ];
}

function endAt(store: XenStore, path: string | null): DeviceEnd {
  if (path === null) return { domain: null, path, state: null, stateSeq: null };
  const state = numberAt(store, `${path}/state`);
  const stateSeq = state === null ? null : (store.nodes.get(`${path}/state`)?.seq ?? null);
  return { domain: domainInPath(path), path, state, stateSeq };
}

function ringsOf(store: XenStore, frontend: string): RingRef[] {
  return [...walkSubtree(store, frontend)].flatMap(({ path, seq }) => {
    const ref = RING_NODE.test(nameInPath(path)) ? numberAt(store, path) : null;
    return ref === null ? [] : [{ ref, path, seq }];
  });
}

function numberAt(store: XenStore, path: string): number | null {
  const value = readValue(store, path);
  return value !== null && /^\d{1,10}$/.test(value) ? Number(value) : null;
}
