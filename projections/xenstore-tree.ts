/** The nodes of XenStore, and how much is known of each. */
import type { Seq } from '../domain/ids.js';
import { normalisePath, parentPath, ROOT_PATH, type Permissions } from '../domain/xenstore.js';

export interface StoreNode {
  readonly path: string;
  /** Null if the node is older than the log and has not been written or seen since. */
  value: string | null;
  /** `value` is only the beginning of the real value. */
  partial: boolean;
  permissions: Permissions | null;
  /** The permissions were derived from those of the parent. No event has shown them. */
  inherited: boolean;
  /** A change may or may not have taken effect, so the node may be different, or not there at all. */
  uncertain: boolean;
  /** The event that last created or changed the node, or first showed it as it is. */
  seq: Seq;
  /** When that change was; null if it was only seen afterwards. */
  time: number | null;
  /** The last event that showed its value or its existence, and the last that showed its permissions. */
  valueSeq: Seq;
  permissionsSeq: Seq;
  /** Whole paths, in no order. */
  children: Set<string>;
  /** The tree's `lastBreak` when it was last known that the node has no children but these, or -1. */
  listedAfter: Seq;
}

export interface StoreTree {
  /** By path. A flat table, unlike a nested one, can be cloned however deep the tree is. */
  readonly nodes: Map<string, StoreNode>;
  /** Paths seen to be removed from a parent whose children are not all known. */
  readonly absent: Set<string>;
  /** The last gap or clock change. What was known before it may be out of date. */
  lastBreak: Seq;
  /** The paths that were written or seen since then. It is empty if there was no break. */
  readonly recent: Set<string>;
  /** Some node is, or has been, uncertain. */
  hasDoubts: boolean;
}

/** Most nodes have no children, and an empty set of its own would be half of a node's size. Nothing is added to an empty set. */
const NO_CHILDREN = new Set<string>();

export function unknownNode(path: string, seq: Seq): StoreNode {
  return {
    path,
    value: null,
    partial: false,
    permissions: null,
    inherited: false,
    uncertain: false,
    time: null,
    seq,
    valueSeq: seq,
    permissionsSeq: seq,
    children: NO_CHILDREN,
    listedAfter: -1,
  };
}

export function readNode(tree: StoreTree, path: string): Readonly<StoreNode> | null {
  return tree.nodes.get(normalisePath(path)) ?? null;
}

/** Null unless the whole value is known for certain. */
export function readValue(tree: StoreTree, path: string): string | null {
  const node = readNode(tree, path);
  return node === null || node.partial || node.uncertain ? null : node.value;
}

export function childrenOf(tree: StoreTree, path: string): string[] {
  return [...(readNode(tree, path)?.children ?? [])];
}

/** The node at `path` and all below it: each before its children, and those in byte order. */
export function* walkSubtree(tree: StoreTree, path: string): Generator<Readonly<StoreNode>> {
  const stack = [normalisePath(path)];
  for (let next = stack.pop(); next !== undefined; next = stack.pop()) {
    const node = tree.nodes.get(next);
    if (node === undefined) continue;
    for (const child of [...node.children].sort().reverse()) stack.push(child);
    yield node;
  }
}

/** The deepest node on the way to `path`, and the paths still missing below it, from the top down. */
export function locate(tree: StoreTree, path: string): { deepest: StoreNode; missing: string[] } {
  const missing: string[] = [];
  for (let at = path; ; at = parentPath(at)) {
    const deepest = tree.nodes.get(at);
    if (deepest !== undefined) return { deepest, missing: missing.reverse() };
    missing.push(at);
  }
}

/** At least the nodes that were written or seen since the last break. A log may have a break after every few events. */
export function recentNodes({ nodes, recent, lastBreak }: StoreTree): Iterable<StoreNode> {
  const areFew = lastBreak > 0 && recent.size * 64 < nodes.size;
  return areFew ? [...recent].flatMap((path) => nodes.get(path) ?? []) : nodes.values();
}

/** Whether the node has no children but those that the tree has. */
export const knowsChildren = (tree: StoreTree, node: Readonly<StoreNode> | null | undefined): boolean =>
  node?.listedAfter === tree.lastBreak;

/** Whether a child that `parent` does not have is known not to exist. */
export function isAbsent(tree: StoreTree, parent: StoreNode, path: string): boolean {
  return knowsChildren(tree, parent) || tree.absent.has(path);
}

/** The node at `path`. `make` creates each node that is missing on the way to it. */
export function reach(tree: StoreTree, path: string, make: (path: string, parent: StoreNode) => StoreNode): StoreNode {
  const { deepest, missing } = locate(tree, path);
  if (tree.lastBreak > 0) for (const step of [...missing, path]) tree.recent.add(step);
  return missing.reduce((parent, step) => {
    const child = make(step, parent);
    tree.absent.delete(step);
    tree.nodes.set(step, child);
    parent.children = parent.children.size === 0 ? new Set([step]) : parent.children.add(step);
    return child;
  }, deepest);
}

/** Records that the node at `path` exists, and therefore all directories above it. */
export function confirm(tree: StoreTree, path: string, seq: Seq): void {
  for (let at = path; tree.hasDoubts && at !== ROOT_PATH; at = parentPath(at)) {
    const node = tree.nodes.get(at);
    // A directory that was uncertain only because of a node below it is now certain.
    if (node?.uncertain === true && at !== path && node.value === '') {
      Object.assign(node, { uncertain: false, valueSeq: seq });
      if (tree.lastBreak > 0) tree.recent.add(at);
    }
  }
}

/** Removing the root only empties it. */
export function remove(tree: StoreTree, path: string): void {
  const stack = [path];
  for (let next = stack.pop(); next !== undefined; next = stack.pop()) {
    for (const child of tree.nodes.get(next)?.children ?? []) stack.push(child);
    if (next !== ROOT_PATH) tree.nodes.delete(next);
  }
  const parent = tree.nodes.get(parentPath(path));
  parent?.children.delete(path);
  if (parent?.path === path) {
    parent.children.clear();
    parent.listedAfter = tree.lastBreak;
  } else if (!knowsChildren(tree, parent)) {
    tree.absent.add(path);
  }
}
