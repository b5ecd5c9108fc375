import type { Rule } from '../engine/rule.js';

/** Its findings come from the entries of domain/messages/ that name it. */
export const guestMemoryLow: Rule = {
  id: 'guest.memory-low',
  severity: 'warning',
  statement: "A domain's kernel should not run out of its own memory.",
  topic: 'hypervisor',
  needs: 'the kernel log of the domain',
};
