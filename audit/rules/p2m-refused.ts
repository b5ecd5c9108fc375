import type { Rule } from '../engine/rule.js';

/** Its findings come from the entries of domain/messages/ that name it. */
export const p2mRefused: Rule = {
  id: 'p2m.refused',
  severity: 'warning',
  statement:
    'A change to a P2M or a foreign mapping should not fail, and a guest should access only what its P2M allows.',
  topic: 'hypervisor',
  needs: "Xen's console (`xl dmesg`), or the log of QEMU",
};
