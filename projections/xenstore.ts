/** XenStore: its tree, and the domains that its daemon serves. */
import type { DomId, Seq } from '../domain/ids.js';
import {
  domainInPath,
  domainOfEntry,
  homePath,
  normalisePath,
  nodeOwnerOf,
  ROOT_PATH,
  withOwner,
  type Daemon,
  type Permissions,
} from '../domain/xenstore.js';
import type { Logged } from '../events/schema/event.js';
import type { StoreOperation } from '../events/schema/xenstore.js';
import { forgetMentions, nodesMentioning, noteMentions } from './xenstore-mentions.js';
import { observeNode, observeStore } from './xenstore-observations.js';
import {
  confirm,
  isAbsent,
  locate,
  reach,
  remove,
  unknownNode,
  walkSubtree,
  type StoreNode,
  type StoreTree,
} from './xenstore-tree.js';

export {
  childrenOf,
  knowsChildren,
  readNode,
  readValue,
  recentNodes,
  walkSubtree,
  type StoreNode,
} from './xenstore-tree.js';

export interface XenStore extends StoreTree {
  /** The log has every change since the daemon started. */
  complete: boolean;
  lastClockChange: Seq;
  daemon: Daemon | null;
  readonly introduced: Set<DomId>;
  /** When the toolstack last set up or introduced each domain. */
  readonly created: Map<DomId, Seq>;
  /** When the daemon dropped each domain, until the id is in use again. */
  readonly released: Map<DomId, Seq>;
  readonly releaseTimes: Map<DomId, number | null>;
  /** For a domain, the other one whose rights it also has. */
  readonly targets: Map<DomId, DomId>;
}

interface OperationContext {
  readonly domain: DomId | null;
  readonly seq: Seq;
  readonly time: number | null;
}

export function createXenStore(): XenStore {
  return {
    complete: false,
    lastBreak: 0,
    recent: new Set(),
    hasDoubts: false,
    lastClockChange: 0,
    daemon: null,
    nodes: new Map([[ROOT_PATH, unknownNode(ROOT_PATH, 0)]]),
    absent: new Set(),
    introduced: new Set(),
    created: new Map(),
    released: new Map(),
    releaseTimes: new Map(),
    targets: new Map(),
  };
}

/** The kinds of event that `applyXenStore` looks at. */
export const STORE_KINDS = ['xenstore', 'observation', 'gap', 'seam', 'notice'] as const;

export function applyXenStore(store: XenStore, event: Logged): void {
  switch (event.kind) {
    case 'xenstore':
      if (event.error === null) for (const operation of event.ops) applyOperation(store, operation, event);
      break;
    case 'observation':
      if (event.store === null) break;
      observeStore(store, event.store, event.seq);
      forgetMentions(store);
      break;
    case 'gap':
      if (event.topic === 'xenstore') endCompleteness(store, event.seq);
      break;
    case 'seam':
      endCompleteness(store, event.seq);
      store.lastClockChange = event.seq;
      break;
    case 'notice':
      if (event.notice.type === 'xen-booted') forget(store, event.seq);
      break;
    default:
  }
}

/** Whether the node is certain, and was written or seen since the last gap or clock change. */
export function isCurrent(store: XenStore, node: Readonly<StoreNode>): boolean {
  return !node.uncertain && node.valueSeq > store.lastBreak;
}

/** The node's permissions, if the node is certain and they were set or seen since the last gap or clock change. */
export function currentPermissions(store: XenStore, node: Readonly<StoreNode>): Permissions | null {
  return !node.uncertain && node.permissionsSeq > store.lastBreak ? node.permissions : null;
}

function applyOperation(store: XenStore, operation: StoreOperation, change: OperationContext): void {
  const { seq, time } = change;
  const path = 'path' in operation ? normalisePath(operation.path ?? '') : ROOT_PATH;
  switch (operation.op) {
    case 'write':
    case 'write-partial': {
      const node = ensureNode(store, path, change);
      node.value = operation.value;
      node.partial = operation.op === 'write-partial';
      node.uncertain = false;
      node.seq = node.valueSeq = seq;
      node.time = time;
      return confirm(store, path, seq);
    }
    case 'mkdir': {
      const node = ensureNode(store, path, change);
      if (node.value === '') node.uncertain = false;
      return confirm(store, path, seq);
    }
    case 'rm':
    case 'missing':
      return remove(store, path);
    case 'setperms':
      return setPermissions(store, path, operation.permissions, change);
    case 'doubt':
      return applyUncertainChange(store, path, operation.value, change);
    case 'found':
      observeNode(store, { ...operation, partial: false }, seq);
      forgetMentions(store);
      return;
    case 'adopt': {
      const permissions = store.nodes.get(path)?.permissions ?? null;
      if (permissions !== null) setPermissions(store, path, withOwner(permissions, operation.domain), change);
      return;
    }
    default:
      return applyToDaemon(store, operation, change);
  }
}

function applyToDaemon(store: XenStore, operation: StoreOperation, change: OperationContext): void {
  const { seq } = change;
  if (operation.op === 'reset') reset(store, seq);
  if (operation.op === 'daemon') store.daemon = operation.name;
  if (operation.op === 'release') release(store, operation.domain, change);
  if (operation.op === 'set-target') store.targets.set(operation.domain, operation.target);
  if (operation.op === 'introduce') {
    store.introduced.add(operation.domain);
    beginLifetime(store, operation.domain, seq);
  }
}

function beginLifetime(store: XenStore, domain: DomId, seq: Seq): void {
  store.created.set(domain, seq);
  store.released.delete(domain);
}

/** A node that may be older than the log inherits nothing: it may have a value and permissions of its own. */
function ensureNode(
  store: XenStore,
  path: string,
  { domain, seq, time }: OperationContext,
  uncertain = false,
): StoreNode {
  const known = store.lastBreak === 0 ? store.nodes.get(path) : undefined;
  if (known !== undefined) return known;
  return reach(store, path, (step, parent) => {
    const node = unknownNode(step, seq);
    node.uncertain = uncertain;
    if (!isAbsent(store, parent, step)) return node;
    node.value = '';
    node.time = time;
    node.permissions = inherit(parent.permissions, domain, store.daemon);
    node.inherited = true;
    node.permissionsSeq = parent.permissionsSeq;
    node.listedAfter = store.lastBreak;
    noteMentions(store, step, node.permissions);
    return node;
  });
}

/** oxenstored copies the parent's list as it is. C xenstored makes an unprivileged creator the owner. */
function inherit(parent: Permissions | null, creator: DomId | null, daemon: Daemon | null): Permissions | null {
  if (parent === null || daemon === 'oxenstored' || creator === 0 || creator === nodeOwnerOf(parent)) return parent;
  return daemon === null || creator === null ? null : withOwner(parent, creator);
}

/** The request creates no node. On one that is known to be absent it failed, though logs often omit an ENOENT. */
function setPermissions(store: XenStore, path: string, permissions: Permissions, change: OperationContext): void {
  const { deepest, missing } = locate(store, path);
  if (missing.some((step) => isAbsent(store, deepest, step))) return;
  const { seq, time } = change;
  Object.assign(ensureNode(store, path, change), { permissions, inherited: false, permissionsSeq: seq, seq, time });
  noteMentions(store, path, permissions);
  // When a toolstack creates a domain, it lets the domain read its directory. A late write for a dead domain does not.
  const home = domainInPath(path);
  if (home !== null && path === homePath(home) && permissions.map(domainOfEntry).includes(home)) {
    beginLifetime(store, home, seq);
  }
}

/**
 * Applies a change that may have failed. A write gives the node its value, marked as uncertain. Any other change may
 * have removed the subtree or changed the permissions.
 */
function applyUncertainChange(store: XenStore, path: string, value: string | null, change: OperationContext): void {
  store.hasDoubts = true;
  if (value !== null) {
    const node = ensureNode(store, path, change, true);
    if (node.value !== value || node.partial)
      Object.assign(node, { value, partial: false, uncertain: true, seq: change.seq });
    return;
  }
  const top = store.nodes.get(path) ?? ensureNode(store, path, change, true);
  top.permissionsSeq = 0;
  for (const node of walkSubtree(store, path)) Object.assign(node, { uncertain: true });
}

/**
 * oxenstored removes each node that the domain owned, with its subtree, and the domain's entries in other lists. What C
 * xenstored does depends on its version and options, so its trace reports each node separately.
 */
function release(store: XenStore, domain: DomId, { seq, time }: OperationContext): void {
  store.introduced.delete(domain);
  store.targets.delete(domain);
  store.released.set(domain, seq);
  store.releaseTimes.set(domain, time);
  if (store.daemon === 'xenstored') return;
  for (const path of nodesMentioning(store, domain)) {
    const node = store.nodes.get(path);
    if (node?.permissions == null) continue;
    const kept = node.permissions.filter((entry) => domainOfEntry(entry) !== domain);
    if (nodeOwnerOf(node.permissions) === domain) {
      remove(store, node.path);
    } else if (kept.length < node.permissions.length) {
      node.permissions = kept;
      node.seq = seq;
    }
  }
}

function forget(store: XenStore, seq: Seq): void {
  const { nodes, absent, introduced, created, released, releaseTimes, targets } = store;
  for (const table of [nodes, absent, introduced, created, released, releaseTimes, targets]) table.clear();
  nodes.set(ROOT_PATH, unknownNode(ROOT_PATH, seq));
  store.complete = false;
  store.daemon = null;
}

function reset(store: XenStore, seq: Seq): void {
  forget(store, seq);
  store.nodes.set(ROOT_PATH, {
    ...unknownNode(ROOT_PATH, seq),
    value: '',
    permissions: ['n0'],
    listedAfter: store.lastBreak,
  });
  store.complete = true;
}

/** The nodes stay as last seen, but any other may exist by now. */
function endCompleteness(store: XenStore, seq: Seq): void {
  store.complete = false;
  store.lastBreak = seq;
  store.absent.clear();
  store.recent.clear();
}
