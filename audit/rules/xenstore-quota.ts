import { capitalised } from '../../domain/words.js';
import type { Daemon } from '../../domain/xenstore.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import type { Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';

interface Quota {
  /** Baseline keys contain this. */
  readonly cause: string;
  readonly what: string;
  readonly setting: string;
  /** What to try before the setting is raised, if that is not `LEAK`. */
  readonly remedy?: string;
  readonly remark?: string;
}

const LEAK = 'Look for a leak in the guest, or give it fewer devices or queues';
const SPLIT = 'Use smaller transactions';
const SHORTEN = 'Make the value shorter';
/** The default of C xenstored's `--entry-size`. */
const NODE_BYTES = 2048;

const OXENSTORED = {
  nodes: {
    cause: 'nodes',
    what: 'the number of its nodes',
    setting: 'quota-maxentity',
    remark: 'Inside a transaction, the limit may also be quota-maxrequests.',
  },
  size: { cause: 'size', what: 'the size of a node', setting: 'quota-maxsize', remedy: SHORTEN },
  watches: { cause: 'watches', what: 'its watches', setting: 'quota-maxwatch' },
  transactions: { cause: 'transactions', what: 'its open transactions', setting: 'quota-transaction' },
  requests: { cause: 'requests', what: 'the requests in one transaction', setting: 'quota-maxrequests', remedy: SPLIT },
  unlogged: {
    cause: 'requests',
    what: 'its open transactions, or the requests in one',
    setting: 'quota-transaction or quota-maxrequests',
    remark: 'oxenstored logs neither a refused start of a transaction nor, by default, a read.',
  },
} as const satisfies Record<string, Quota>;

const XENSTORED = {
  nodes: {
    cause: 'nodes',
    what: 'the number or size of its nodes',
    setting: '--entry-nb or --entry-size',
    remark: 'Inside a transaction, the limit may also be --quota transaction-nodes=N.',
  },
  size: { cause: 'nodes', what: 'the size of a node', setting: '--entry-size', remedy: SHORTEN },
  watches: { cause: 'watches', what: 'its watches', setting: '--watch-nb' },
  transactions: { cause: 'transactions', what: 'its open transactions', setting: '--transaction' },
  accessed: {
    cause: 'requests',
    what: 'the nodes that one transaction may access',
    setting: '--quota transaction-nodes=N',
    remedy: SPLIT,
  },
  permissions: {
    cause: 'permissions',
    what: 'the entries of an access list',
    setting: '--perm-nb',
    remedy: 'Name fewer domains in the list',
  },
} as const satisfies Record<string, Quota>;

const WHERE: Readonly<Record<Daemon, string>> = {
  oxenstored: 'in oxenstored.conf',
  xenstored: "on xenstored's command line",
};

const nameOf = (operation: StoreOperation | undefined): string =>
  operation?.op === 'other'
    ? operation.name
    : operation?.op === 'write-partial'
      ? 'write'
      : (operation?.op ?? 'unknown');

function ocamlQuota(name: string): Quota {
  if (name === 'watch') return OXENSTORED.watches;
  if (name === 'transaction_start') return OXENSTORED.transactions;
  if (name === 'transaction_end') return OXENSTORED.nodes;
  if (name === 'unknown') return OXENSTORED.unlogged;
  return ['write', 'mkdir', 'setperms'].includes(name) ? OXENSTORED.nodes : OXENSTORED.requests;
}

function cQuota(name: string, bytes: number): Quota {
  if (name === 'watch') return XENSTORED.watches;
  if (name === 'transaction_start') return XENSTORED.transactions;
  if (name === 'setperms' || name === 'set_perms') return XENSTORED.permissions;
  if (name === 'write' && bytes >= NODE_BYTES) return XENSTORED.size;
  return ['write', 'mkdir', 'transaction_end'].includes(name) ? XENSTORED.nodes : XENSTORED.accessed;
}

/** Only oxenstored answers EQUOTA, and only C xenstored answers ENOSPC. */
function quotaOf(operation: StoreOperation | undefined, error: string | null): readonly [Daemon, Quota] | null {
  const name = nameOf(operation);
  const bytes = operation !== undefined && 'value' in operation ? (operation.value?.length ?? 0) : 0;
  if (error === 'EQUOTA') return ['oxenstored', ocamlQuota(name)];
  // Older releases of C xenstored answer E2BIG for too many watches.
  if (error === 'ENOSPC' || (error === 'E2BIG' && (name === 'watch' || name === 'transaction_start')))
    return ['xenstored', cQuota(name, bytes)];
  // E2BIG for a reply that is too long for one packet is not a quota error. The client asks again in parts.
  return error === 'E2BIG' && name === 'write' ? ['oxenstored', OXENSTORED.size] : null;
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
        const reached = quotaOf(operation, error);
        if (reached === null) return;
        const [daemon, { cause, what, setting, remedy = LEAK, remark }] = reached;
        const path = operation !== undefined && 'path' in operation ? operation.path : null;
        const request =
          nameOf(operation) === 'unknown'
            ? 'a request that the log does not show'
            : `a request${path === null ? '' : ` for ${path}`}`;
        const message =
          `${capitalised(domainName(host, domain))} reached XenStore's quota on ${what}: ${request} failed with ${error ?? ''}. ` +
          `${remedy}, or raise ${setting} ${WHERE[daemon]}.${remark === undefined ? '' : ` ${remark}`}`;
        report.finding({ cause: { name: cause }, domain, message });
      },
    },
  }),
};
