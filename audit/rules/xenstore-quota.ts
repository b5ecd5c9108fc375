import { capitalised } from '../../domain/words.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import type { Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';

/**
 * oxenstored answers EQUOTA and C xenstored ENOSPC. Both answer E2BIG for too much data, and C xenstored for too many
 * watches.
 */
const QUOTA_ERRORS = ['EQUOTA', 'ENOSPC', 'E2BIG'];

/** What ran out, and its setting in oxenstored.conf and on C xenstored's command line. */
const QUOTAS = {
  nodes: ['the number or size of its nodes', 'quota-maxentity', '--entry-nb or --entry-size'],
  size: ['the size of a node', 'quota-maxsize', '--entry-size'],
  watches: ['its watches', 'quota-maxwatch', '--watch-nb'],
  transactions: ['its open transactions', 'quota-transaction', '--transaction'],
  requests: [
    'its open transactions, or the requests in one',
    'quota-transaction or quota-maxrequests',
    '--transaction',
  ],
  permissions: ['the entries of an access list', 'quota-maxrequests', '--perm-nb'],
} as const;

function quotaOf(operation: StoreOperation | undefined, error: string): keyof typeof QUOTAS | null {
  const name = operation?.op === 'other' ? operation.name : operation?.op;
  if (name === 'watch') return 'watches';
  if (name === 'transaction_start') return 'transactions';
  const writes = name === 'write' || name === 'write-partial';
  // E2BIG for a reply that is too long for one packet is not a quota error. The client asks again in parts.
  if (error === 'E2BIG') return writes ? 'size' : null;
  if (name === 'setperms' && error === 'ENOSPC') return 'permissions';
  return writes || name === 'mkdir' || name === 'setperms' || name === 'transaction_end' ? 'nodes' : 'requests';
}

export const xenstoreQuota: Rule = {
  id: 'xenstore.quota',
  severity: 'warning',
  statement: 'A request to XenStore should not fail because of a quota.',
  topic: 'xenstore',
  needs: "the XenStore daemon's log: oxenstored's access log, or the trace of `xenstored -T`",
  watch: (host, report) => ({
    after: {
      xenstore({ domain, ops: [operation], error }) {
        if (domain !== null && domain !== 0 && operation?.op !== 'found') report.checked();
        const quota = error !== null && QUOTA_ERRORS.includes(error) ? quotaOf(operation, error) : null;
        if (quota === null) return;
        const [what, ocamlSetting, cOption] = QUOTAS[quota];
        const settings = {
          oxenstored: `${ocamlSetting} in oxenstored.conf`,
          xenstored: `${cOption} on xenstored's command line`,
        };
        const { daemon } = host.xenstore;
        const setting = daemon === null ? Object.values(settings).join(', or ') : settings[daemon];
        const path = operation !== undefined && 'path' in operation ? operation.path : null;
        const message =
          `${capitalised(domainName(host, domain))} reached XenStore's quota on ${what}: a request${path === null ? '' : ` for ${path}`} ` +
          `failed with ${error ?? ''}. Look for a leak in the guest, or give it fewer devices or queues, or raise ${setting}.`;
        report.finding({ cause: { name: quota }, domain, message });
      },
    },
  }),
};
