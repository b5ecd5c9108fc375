import type { Rule } from '../engine/rule.js';

/** Its findings come from the entries of domain/messages/ that name it. */
export const swiotlbFull: Rule = {
  id: 'swiotlb.full',
  severity: 'warning',
  statement: 'A device should get a bounce buffer from the swiotlb when it needs one.',
  topic: 'hypervisor',
  needs: 'the kernel log of the domain that has the device',
};
