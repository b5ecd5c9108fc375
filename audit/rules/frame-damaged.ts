import type { Rule } from '../engine/rule.js';

/** Its findings come from the entries of domain/messages/ that name it. */
export const frameDamaged: Rule = {
  id: 'frame.damaged',
  severity: 'warning',
  statement: 'Xen should not find a frame in a wrong state, or have to take one offline.',
  topic: 'hypervisor',
  needs: "Xen's console (`xl dmesg`)",
};
