import type { Rule } from '../engine/rule.js';

/** Its findings come from the entries of domain/messages/ that name it. */
export const domainMigrationFailed: Rule = {
  id: 'domain.migration-failed',
  severity: 'warning',
  statement: 'Saving, restoring or migrating a domain should not fail.',
  topic: 'hypervisor',
  needs: "the toolstack's log, such as the output of `xl migrate`",
};
