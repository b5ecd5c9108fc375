/** The numbers of Xen's grant interface. */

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
