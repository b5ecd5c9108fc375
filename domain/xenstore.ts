/** XenStore's paths and access lists. */
import { isGuestId, type DomId } from './ids.js';

export const DAEMONS = ['oxenstored', 'xenstored'] as const;
export type Daemon = (typeof DAEMONS)[number];

/** Entries such as `n0` and `r1`. The first names the owner, and gives the access of every domain not listed. */
export type Permissions = readonly string[];

export const ROOT_PATH = '/';

export function homePath(domain: DomId): string {
  return `/local/domain/${String(domain)}`;
}

/** The node that `domain` means by `path`. Special names such as `@releaseDomain` are children of the root. */
export function resolvePath(path: string, domain: DomId): string {
  if (path.startsWith('/')) return path;
  return path.startsWith('@') ? `/${path}` : `${homePath(domain)}/${path}`;
}

export function isValidPath(path: string): boolean {
  return path === ROOT_PATH || /^(\/[\w@-]+)+$/.test(path);
}

const ABNORMAL = /^(?!\/)|\/(?:\/|$)/;
/** Each projection asks about the same path in turn. */
let lastNormal = ROOT_PATH;

/** The absolute form of a path, without doubled or trailing slashes. */
export function normalisePath(path: string): string {
  if (path === lastNormal) return path;
  if (!ABNORMAL.test(path)) return (lastNormal = path);
  return `/${path.split('/').filter(Boolean).join('/')}`;
}

/** The root is its own parent. */
export function parentPath(path: string): string {
  return path.slice(0, Math.max(1, path.lastIndexOf('/')));
}

export function childPath(parent: string, name: string): string {
  return `${parent === ROOT_PATH ? '' : parent}/${name}`;
}

export function nameInPath(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

/** Whether `path` is `root` or below it. */
export function isWithin(path: string, root: string): boolean {
  return path === root || path.startsWith(childPath(root, ''));
}

/** The domain whose own directory is, or holds, `path`. */
export function domainInPath(path: string): DomId | null {
  const id = Number(/^\/local\/domain\/(0|[1-9]\d*)(?:\/|$)/.exec(path)?.[1]);
  return isGuestId(id) ? id : null;
}

/** The domain that an entry of an access list names. */
export function domainOfEntry(entry: string): DomId {
  return Number(entry.slice(1));
}

export function nodeOwnerOf(permissions: Permissions | null): DomId | null {
  const first = permissions?.[0];
  return first === undefined ? null : domainOfEntry(first);
}

/** Whether a node with this list may be written. `domains` are the writer and its target, whose rights it also has. */
export function mayWrite(permissions: Permissions, domains: readonly DomId[]): boolean {
  const [first = '', ...others] = permissions;
  if (domains.includes(domainOfEntry(first))) return true;
  const entries = others.filter((entry) => domains.includes(domainOfEntry(entry)));
  return (entries.length === 0 ? [first] : entries).some((entry) => /^[wb]/.test(entry));
}

export function withOwner(permissions: Permissions, owner: DomId): Permissions {
  return permissions.map((entry, index) => (index === 0 ? `${entry.charAt(0)}${String(owner)}` : entry));
}

/** In the order of their numbers, as in Xen's public header io/xenbus.h. */
export const XENBUS_STATES = [
  'Unknown',
  'Initialising',
  'InitWait',
  'Initialised',
  'Connected',
  'Closing',
  'Closed',
  'Reconfiguring',
  'Reconfigured',
] as const;

/** Where toolstacks put the frontend of this backend. Null if the path is not that of a backend. */
export function usualFrontend(backend: string): string | null {
  const [, kind = '', domain, id] = /^\/local\/domain\/\d+\/backend\/([\w-]+)\/(\d+)\/(\d+)$/.exec(backend) ?? [];
  if (id === undefined) return null;
  const isDisk = ['qdisk', 'vbd3', 'tap', 'tap2'].includes(kind);
  const device = kind === 'console' && id === '0' ? kind : `device/${isDisk ? 'vbd' : kind}/${id}`;
  return `${homePath(Number(domain))}/${device}`;
}

const KEPT_FOR = /^(\/local\/domain\/\d+\/(?:backend\/[^/]+|device-model)|\/libxl)\/([1-9]\d*)(?:\/|$)/;

/** The directories at or above `path` that exist only for one guest: its own, and those that are kept about it. */
export function guestDirectories(path: string): { domain: DomId; directory: string }[] {
  const home = domainInPath(path);
  const [, above = '', id] = KEPT_FOR.exec(path) ?? [];
  return [
    ...(home === null || home === 0 ? [] : [{ domain: home, directory: homePath(home) }]),
    ...(id === undefined || !isGuestId(Number(id)) ? [] : [{ domain: Number(id), directory: `${above}/${id}` }]),
  ];
}
