import type { Rule } from '../engine/rule.js';

/** Its findings come from the entries of domain/messages/ that name it. */
export const xenstoreFailed: Rule = {
  id: 'xenstore.failed',
  severity: 'warning',
  statement: 'XenStore should not fail a request of a toolstack or a driver.',
  topic: 'xenstore',
  needs: "the log of the XenStore daemon, of the toolstack or of the guest's kernel",
};
