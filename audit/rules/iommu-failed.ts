import type { Rule } from '../engine/rule.js';

/** Its findings come from the entries of domain/messages/ that name it. */
export const iommuFailed: Rule = {
  id: 'iommu.failed',
  severity: 'warning',
  statement: 'Xen should be able to map memory for a device, and the IOMMU should not have to block an access.',
  topic: 'hypervisor',
  needs: "Xen's console (`xl dmesg`)",
};
