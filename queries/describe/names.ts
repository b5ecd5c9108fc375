/** How findings and explanations name domains and owners. */
import { tableLevel, type FrameType, type Owner } from '../../domain/frames.js';
import { DOMID_IO, DOMID_XEN, type DomId } from '../../domain/ids.js';
import { domainMarker } from '../../domain/markers.js';
import type { Host } from '../../projections/host.js';

export function domainById(id: DomId | null): string {
  if (id === null) return 'an unknown domain';
  if (id === 0) return 'dom0';
  return domainMarker(id) ?? `domain ${String(id)}`;
}

/** The result is empty for dom0, and for a domain whose name is not known. */
export function nameInBrackets(host: Host, id: DomId | null): string {
  const name =
    id === null || id === 0 || id === DOMID_IO || id === DOMID_XEN ? null : (host.domains.names.get(id) ?? null);
  return name === null ? '' : ` (${name})`;
}

export const domainName = (host: Host, id: DomId | null): string => domainById(id) + nameInBrackets(host, id);

/** The result fits after "is" or "was". */
export function ownership(host: Host, owner: Owner | null): string {
  if (owner === null) return 'of unknown ownership';
  return owner === 'free' ? 'free' : `owned by ${owner === 'xen' ? 'Xen' : domainName(host, owner)}`;
}

/** The result fits after "is" or "as". */
export function roleOf(type: FrameType | null): string {
  if (type === null || type === 'none') return 'something else';
  if (type === 'writable') return 'a writable page';
  return tableLevel(type) > 0 ? `an L${String(tableLevel(type))} page table` : `a ${type} page`;
}
