import type { Rule } from '../engine/rule.js';

/** Its findings come from the entries of domain/messages/ that name it. */
export const domainBuildFailed: Rule = {
  id: 'domain.build-failed',
  severity: 'warning',
  statement: 'The creation of a domain should not fail.',
  topic: 'hypervisor',
  needs: "the toolstack's log, such as the output of `xl create`",
};
