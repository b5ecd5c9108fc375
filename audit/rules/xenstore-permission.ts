import { DOMID_ANY, type DomId, type Seq } from '../../domain/ids.js';
import { capitalised } from '../../domain/words.js';
import { isWithin, mayWrite, normalisePath, nodeOwnerOf, parentPath, type Permissions } from '../../domain/xenstore.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import { isAbsent, locate } from '../../projections/xenstore-tree.js';
import { currentPermissions, type XenStore } from '../../projections/xenstore.js';
import type { Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';

type Change = Extract<StoreOperation, { op: 'write' | 'write-partial' | 'mkdir' | 'rm' | 'setperms' }>;

const VERBS = {
  write: 'wrote',
  'write-partial': 'wrote',
  mkdir: 'created',
  rm: 'removed',
  setperms: 'set the permissions of',
};

/** The names of this rule's causes, which baseline keys contain. */
const VIOLATIONS = {
  notOwner: 'without owning it',
  ownerChanged: 'and so gave it to another owner',
  notWritable: 'without the right to write there',
} as const;

type Violation = keyof typeof VIOLATIONS;

const EXPLANATIONS: Readonly<Record<Violation, string>> = {
  notOwner: 'although it does not own the node',
  ownerChanged: 'and gave the node to another owner',
  notWritable: 'without write permission',
};

/** The node whose access list decides a change. */
interface Guard {
  readonly path: string;
  readonly permissions: Permissions;
  readonly seq: Seq;
}

const isChange = (operation: StoreOperation): operation is Change => operation.op in VERBS;

/** An excerpt may have been trimmed by hand, so inheritance counts only in a log that has the daemon's start. */
function guardAt(store: XenStore, path: string): Guard | null {
  const node = store.nodes.get(path);
  const permissions =
    node === undefined || (node.inherited && !store.complete) ? null : currentPermissions(store, node);
  return node === undefined || permissions === null ? null : { path, permissions, seq: node.permissionsSeq };
}

/** A new node is guarded by its nearest ancestor. Null if that is not known, or the request may have done nothing. */
function guardOf(store: XenStore, { op, path }: Change): Guard | null {
  const { deepest, missing } = locate(store, normalisePath(path));
  const [first] = missing;
  if (first === undefined) return op === 'mkdir' ? null : guardAt(store, deepest.path);
  const creates = op !== 'rm' && op !== 'setperms' && store.complete && isAbsent(store, deepest, first);
  return creates ? guardAt(store, deepest.path) : null;
}

function violationOf(store: XenStore, change: Change, guard: Guard, rights: readonly DomId[]): Violation | null {
  const owner = nodeOwnerOf(guard.permissions) ?? 0;
  if (change.op === 'setperms') {
    if (!rights.includes(owner)) return 'notOwner';
    return nodeOwnerOf(change.permissions) === owner ? null : 'ownerChanged';
  }
  if (mayWrite(guard.permissions, rights)) return null;
  // Versions of the daemons differ in whether the right to write the parent is enough to remove a node.
  const parent = change.op === 'rm' ? guardAt(store, parentPath(guard.path)) : guard;
  return parent === null || mayWrite(parent.permissions, rights) ? null : 'notWritable';
}

/**
 * The domains whose rights `actor` has. This is null unless the log covers its whole life, because it may have been
 * given a target earlier.
 */
function rightsOf(store: XenStore, actor: DomId): DomId[] | null {
  const seenFromStart = store.introduced.has(actor) && (store.created.get(actor) ?? 0) > store.lastBreak;
  if (!store.complete && !seenFromStart) return null;
  const target = store.targets.get(actor);
  return [actor, ...(target === undefined ? [] : [target]), ...(store.daemon === 'oxenstored' ? [] : [DOMID_ANY])];
}

export const xenstorePermission: Rule = {
  id: 'xenstore.permission',
  severity: 'error',
  statement:
    'XenStore must accept a change only from a domain that has permission for it. An unprivileged domain must not give a node to another owner.',
  topic: 'xenstore',
  needs: "the XenStore daemon's log, from before the guest was created",
  watch(host, report) {
    const store = host.xenstore;
    /** Only a privileged domain can introduce another. */
    const privileged = new Set<DomId>([0]);
    return {
      before: {
        xenstore({ domain, ops, error }) {
          if (domain === null || error !== null) return;
          if (ops.some(({ op }) => op === 'introduce')) privileged.add(domain);
          const rights = privileged.has(domain) ? null : rightsOf(store, domain);
          if (rights === null) return;
          /** The paths whose permissions were changed by earlier steps of this transaction. */
          const changedPaths: string[] = [];
          for (const change of ops.filter(isChange)) {
            const guard = changedPaths.some((path) => isWithin(change.path, path)) ? null : guardOf(store, change);
            const removes = change.op === 'rm' && store.nodes.has(normalisePath(change.path));
            if (removes || change.op === 'setperms') changedPaths.push(change.path);
            if (guard === null) continue;
            report.checked();
            const violation = violationOf(store, change, guard, rights);
            if (violation === null) continue;
            const message =
              `${capitalised(domainName(host, domain))} ${VERBS[change.op]} ${change.path} ${EXPLANATIONS[violation]}, and XenStore allowed it: ` +
              `${guard.path} had the permissions ${guard.permissions.join(',')}. ` +
              'Check that the daemon has its security fixes (XSA-115, 352 and 353) and that permission checks are on.';
            report.finding({ cause: { name: VIOLATIONS[violation] }, domain, message, evidence: [guard.seq] });
          }
        },
      },
    };
  },
};
