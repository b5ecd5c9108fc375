/** The XenStore tree. */
import type { DomId, Seq } from '../domain/ids.js';
import {
  domainOfEntry,
  normalisePath,
  ownerOf,
  parentPath,
  ROOT_PATH,
  type Daemon,
  type Permissions,
} from '../domain/xenstore.js';
import type { Logged } from '../events/schema/event.js';
import type { StoreOperation } from '../events/schema/xenstore.js';

export interface StoreNode {
  readonly path: string;
  /** Null if the node is older than the log and has not been written since. */
  value: string | null;
  /** `value` is only how the real one begins. */
  partial: boolean;
  permissions: Permissions | null;
  /** The event that last created or wrote the node, or changed its permissions. */
  seq: Seq;
  /** Whole paths, in no order. */
  readonly children: Set<string>;
  /** The node has no children but these. */
  childrenKnown: boolean;
}

export interface XenStore {
  /** The log has every change since the daemon started. */
  complete: boolean;
  daemon: Daemon | null;
  /** By path. A flat table, unlike a nested one, can be cloned however deep the tree is. */
  readonly nodes: Map<string, StoreNode>;
  /** Paths seen to be removed from a parent whose children are not all known. */
  readonly absent: Set<string>;
  readonly introduced: Set<DomId>;
  /** When the daemon dropped each domain, until the id is in use again. */
  readonly released: Map<DomId, Seq>;
  /** For a domain, the other one whose rights it also has. */
  readonly targets: Map<DomId, DomId>;
}

interface Change {
  readonly domain: DomId | null;
  readonly seq: Seq;
}

export function createXenStore(): XenStore {
  const nodes = new Map([[ROOT_PATH, unknownNode(ROOT_PATH, 0)]]);
  return {
    complete: false,
    daemon: null,
    nodes,
    absent: new Set(),
    introduced: new Set(),
    released: new Map(),
    targets: new Map(),
  };
}

export function applyXenStore(store: XenStore, event: Logged): void {
  if (event.kind === 'gap' && event.topic === 'xenstore') endCompleteness(store);
  if (event.kind !== 'xenstore' || event.error !== null) return;
  for (const operation of event.ops) applyOperation(store, operation, event);
}

export function readNode(store: XenStore, path: string): Readonly<StoreNode> | null {
  return store.nodes.get(normalisePath(path)) ?? null;
}

/** Null unless the whole value is known. */
export function readValue(store: XenStore, path: string): string | null {
  const node = readNode(store, path);
  return node === null || node.partial ? null : node.value;
}

export function childrenOf(store: XenStore, path: string): string[] {
  return [...(readNode(store, path)?.children ?? [])];
}

/** The node at `path` and all below it: each before its children, and those in byte order. */
export function* walkSubtree(store: XenStore, path: string): Generator<Readonly<StoreNode>> {
  const stack = [normalisePath(path)];
  for (let next = stack.pop(); next !== undefined; next = stack.pop()) {
    const node = store.nodes.get(next);
    if (node === undefined) continue;
    for (const child of [...node.children].sort().reverse()) stack.push(child);
    yield node;
  }
}

function applyOperation(store: XenStore, operation: StoreOperation, change: Change): void {
  switch (operation.op) {
    case 'write':
    case 'write-partial': {
      const node = ensureNode(store, normalisePath(operation.path), change);
      node.value = operation.value;
      node.partial = operation.op === 'write-partial';
      node.seq = change.seq;
      break;
    }
    case 'mkdir':
      ensureNode(store, normalisePath(operation.path), change);
      break;
    case 'rm':
      remove(store, normalisePath(operation.path));
      break;
    case 'setperms':
      setPermissions(store, normalisePath(operation.path), operation.permissions, change);
      break;
    case 'reset':
      reset(store, change.seq);
      break;
    case 'daemon':
      store.daemon = operation.name;
      break;
    case 'introduce':
      store.introduced.add(operation.domain);
      break;
    case 'release':
      release(store, operation.domain, change.seq);
      break;
    case 'set-target':
      store.targets.set(operation.domain, operation.target);
      break;
    case 'other':
      break;
  }
}

function unknownNode(path: string, seq: Seq): StoreNode {
  return { path, value: null, partial: false, permissions: null, seq, children: new Set(), childrenKnown: false };
}

function newNode(path: string, seq: Seq, permissions: Permissions | null): StoreNode {
  return { ...unknownNode(path, seq), value: '', permissions, childrenKnown: true };
}

/** The deepest node on the way to `path`, and the paths still missing below it, from the top down. */
function locate(store: XenStore, path: string): { deepest: StoreNode; missing: string[] } {
  const missing: string[] = [];
  for (let at = path; ; at = parentPath(at)) {
    const deepest = store.nodes.get(at);
    if (deepest !== undefined) return { deepest, missing: missing.reverse() };
    missing.push(at);
  }
}

function isAbsent(store: XenStore, parent: StoreNode, path: string): boolean {
  return parent.childrenKnown || store.absent.has(path);
}

/** A node that may be older than the log inherits nothing: it may have a value and permissions of its own. */
function ensureNode(store: XenStore, path: string, change: Change): StoreNode {
  const { deepest, missing } = locate(store, path);
  return missing.reduce((parent, childPath) => {
    const child = isAbsent(store, parent, childPath)
      ? newNode(childPath, change.seq, inherit(parent.permissions, change.domain, store.daemon))
      : unknownNode(childPath, change.seq);
    store.absent.delete(childPath);
    store.nodes.set(childPath, child);
    parent.children.add(childPath);
    return child;
  }, deepest);
}

/** oxenstored copies the parent's list as it is. C xenstored makes an unprivileged creator the owner. */
function inherit(parent: Permissions | null, creator: DomId | null, daemon: Daemon | null): Permissions | null {
  if (parent === null || daemon === 'oxenstored' || creator === 0 || creator === ownerOf(parent)) return parent;
  if (daemon === null || creator === null) return null;
  return parent.map((entry, index) => (index === 0 ? `${entry.charAt(0)}${String(creator)}` : entry));
}

/** The request creates no node. On one that is known to be absent it failed, though logs often omit an ENOENT. */
function setPermissions(store: XenStore, path: string, permissions: Permissions, change: Change): void {
  const { deepest, missing } = locate(store, path);
  if (missing.some((step) => isAbsent(store, deepest, step))) return;
  const node = ensureNode(store, path, change);
  node.permissions = permissions;
  node.seq = change.seq;
}

/** Removing the root only empties it. */
function remove(store: XenStore, path: string): void {
  for (const node of walkSubtree(store, path)) {
    if (node.path !== ROOT_PATH) store.nodes.delete(node.path);
  }
  const parent = store.nodes.get(parentPath(path));
  parent?.children.delete(path);
  if (parent?.path === path) {
    parent.children.clear();
    parent.childrenKnown = true;
  } else if (parent?.childrenKnown !== true) {
    store.absent.add(path);
  }
}

/** A node that the domain owned takes its whole subtree along, whoever owns that. */
function release(store: XenStore, domain: DomId, seq: Seq): void {
  store.introduced.delete(domain);
  store.released.set(domain, seq);
  store.targets.delete(domain);
  for (const node of store.nodes.values()) {
    if (node.permissions === null) continue;
    const kept = node.permissions.filter((entry) => domainOfEntry(entry) !== domain);
    if (ownerOf(node.permissions) === domain) {
      remove(store, node.path);
    } else if (kept.length < node.permissions.length) {
      node.permissions = kept;
      node.seq = seq;
    }
  }
}

function reset(store: XenStore, seq: Seq): void {
  for (const table of [store.nodes, store.absent, store.introduced, store.targets]) table.clear();
  store.nodes.set(ROOT_PATH, newNode(ROOT_PATH, seq, ['n0']));
  store.complete = true;
  store.daemon = null;
}

/** The nodes stay as last seen, but any other may exist by now. */
function endCompleteness(store: XenStore): void {
  store.complete = false;
  store.absent.clear();
  for (const node of store.nodes.values()) node.childrenKnown = false;
}
