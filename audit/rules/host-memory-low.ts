import type { Rule } from '../engine/rule.js';

/** Its findings come from the entries of domain/messages/ that name it. */
export const hostMemoryLow: Rule = {
  id: 'host.memory-low',
  severity: 'warning',
  statement: 'The host should keep the free memory that its toolstack reserves.',
  topic: 'hypervisor',
  needs: 'the log of qmemman or XAPI',
};
