/** The numbers of Xen's grant interface. */
import { hex } from './ids.js';

/** The flags of a grant entry. Two bits mean one thing in an entry that permits access, and another in a transfer. */
export const GTF = {
  typeMask: 0x3,
  permitAccess: 0x1,
  acceptTransfer: 0x2,
  transitive: 0x3,
  readonly: 0x4,
  reading: 0x8,
  writing: 0x10,
  subPage: 0x100,
  transferCommitted: 0x4,
  transferCompleted: 0x8,
} as const;

const ENTRY_TYPES = ['GTF_invalid', 'GTF_permit_access', 'GTF_accept_transfer', 'GTF_transitive'];
const ACCESS_FLAGS = { readonly: GTF.readonly, reading: GTF.reading, writing: GTF.writing, sub_page: GTF.subPage };
const TRANSFER_FLAGS = { transfer_committed: GTF.transferCommitted, transfer_completed: GTF.transferCompleted };

/** Such as "0x5 (GTF_permit_access, GTF_readonly)". */
export function describeEntryFlags(flags: number): string {
  const type = flags & GTF.typeMask;
  const known = Object.entries(type === GTF.acceptTransfer ? TRANSFER_FLAGS : ACCESS_FLAGS);
  const names = known.flatMap(([name, bit]) => (flags & bit ? [`GTF_${name}`] : []));
  return `${hex(flags)} (${[ENTRY_TYPES[type], ...names].join(', ')})`;
}

/** The flags of a request to map. */
export const GNTMAP = { device: 0x1, host: 0x2, readonly: 0x4 } as const;

/** The toolstack fills the first two entries of every table, with the console's ring and XenStore's. */
export const RESERVED_REFS = ['console', 'XenStore'] as const;

/** What Xen answers, in the order of the negated `GNTST_*` numbers. */
export const GRANT_STATUSES = [
  'okay',
  'general_error',
  'bad_domain',
  'bad_gntref',
  'bad_handle',
  'bad_virt_addr',
  'bad_dev_addr',
  'no_device_space',
  'permission_denied',
  'bad_page',
  'bad_copy_arg',
  'address_too_big',
  'eagain',
  'no_space',
] as const;

export function grantStatusName(status: number): string {
  const name = GRANT_STATUSES[-status];
  return name === undefined ? `status ${String(status)}` : `GNTST_${name}`;
}

/** Xen's pin count has a byte each for writable and read-only host mappings, and then the same for device mappings. */
export const WRITABLE_PINS = 0x00ff00ff;

/** What a mapping with these `GNTMAP` flags adds to the pin count. */
export function pinOfMapping(flags: number): number {
  const parts = (flags & GNTMAP.host ? 1 : 0) + (flags & GNTMAP.device ? 0x10000 : 0);
  return flags & GNTMAP.readonly ? parts * 0x100 : parts;
}

/** The flags that an entry with this pin count must show. */
export const flagsOfPin = (pin: number): number =>
  (pin === 0 ? 0 : GTF.reading) | (pin & WRITABLE_PINS ? GTF.writing : 0);

/** The commands that end a mapping. */
export const UNMAP_COMMANDS: readonly (string | null)[] = ['unmap_grant_ref', 'unmap_and_replace'];
