/** What listings and replies to reads show of XenStore. They correct the tree, and leave alone what they do not show. */
import type { Seq } from '../domain/ids.js';
import { normalisePath } from '../domain/xenstore.js';
import type { SeenNode, SeenStore } from '../events/schema/observations.js';
import { confirm, reach, remove, unknownNode, walkSubtree, type StoreNode, type StoreTree } from './xenstore-tree.js';

export function seeStore(tree: StoreTree, { root, nodes }: SeenStore, seq: Seq): void {
  const listed = new Set(nodes.map((seen) => seeNode(tree, seen, seq).path));
  if (root === null) return;
  const top = seeNode(tree, { path: root, value: null, partial: false, permissions: null }, seq);
  // Children come first, so that a directory which the listing only implies is kept for their sake.
  for (const { path } of [...walkSubtree(tree, top.path)].reverse()) {
    const node = tree.nodes.get(path);
    if (node === undefined) continue;
    node.childrenKnown = true;
    if (node !== top && !listed.has(path) && node.children.size === 0) remove(tree, path);
  }
}

export function seeNode(tree: StoreTree, seen: SeenNode, seq: Seq): StoreNode {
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
