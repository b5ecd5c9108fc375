/** Applies what listings and replies to reads show of XenStore. Nodes that they do not show are left unchanged. */
import type { Seq } from '../domain/ids.js';
import { normalisePath } from '../domain/xenstore.js';
import type { SeenNode, SeenStore } from '../events/schema/observations.js';
import { confirm, reach, remove, unknownNode, walkSubtree, type StoreNode, type StoreTree } from './xenstore-tree.js';

export function observeStore(tree: StoreTree, { root, nodes }: SeenStore, seq: Seq): void {
  const listed = new Set(nodes.map((seen) => observeNode(tree, seen, seq).path));
  if (root === null) return;
  const top = observeNode(tree, { path: root, value: null, partial: false, permissions: null }, seq);
  // Children come first, so that a directory which is not listed is kept if it has a listed child.
  for (const { path } of [...walkSubtree(tree, top.path)].reverse()) {
    const node = tree.nodes.get(path);
    if (node === undefined) continue;
    node.listedAfter = tree.lastBreak;
    if (node !== top && !listed.has(path) && node.children.size === 0) remove(tree, path);
  }
}

export function observeNode(tree: StoreTree, seen: SeenNode, seq: Seq): StoreNode {
  const node = reach(tree, normalisePath(seen.path), (path) => unknownNode(path, seq));
  confirm(tree, node.path, seq);
  if (seen.value !== null) {
    const agrees = seen.partial ? node.value?.startsWith(seen.value) : !node.partial && node.value === seen.value;
    const completes = node.partial && seen.value.startsWith(node.value ?? '');
    if (agrees !== true) Object.assign(node, { value: seen.value, partial: seen.partial });
    if (agrees !== true && !completes) Object.assign(node, { seq, time: null });
    node.uncertain = false;
    node.valueSeq = seq;
  }
  if (seen.permissions !== null) {
    node.permissions = seen.permissions;
    node.inherited = false;
    node.permissionsSeq = seq;
  }
  return node;
}
