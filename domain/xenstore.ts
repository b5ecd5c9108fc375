/** XenStore's paths and access lists. */
import type { DomId } from './ids.js';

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

/** The absolute form of a path, without doubled or trailing slashes. */
export function normalisePath(path: string): string {
  return `/${path.split('/').filter(Boolean).join('/')}`;
}

/** The root is its own parent. */
export function parentPath(path: string): string {
  return path.slice(0, Math.max(1, path.lastIndexOf('/')));
}

/** The domain that an entry of an access list names. */
export function domainOfEntry(entry: string): DomId {
  return Number(entry.slice(1));
}

export function ownerOf(permissions: Permissions | null): DomId | null {
  const first = permissions?.[0];
  return first === undefined ? null : domainOfEntry(first);
}
