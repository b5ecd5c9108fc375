import { DOMID_IO, DOMID_XEN } from '../../domain/ids.js';
import { number } from '../../domain/words.js';

export const eventNumber = (seq: number): string => `#${String(seq)}`;

export const amount = (value: number | null | undefined): string => (value == null ? '?' : number(value));

export const domainLabel = (id: number): string =>
  id === DOMID_IO ? 'dom_io' : id === DOMID_XEN ? 'dom_xen' : `d${String(id)}`;
