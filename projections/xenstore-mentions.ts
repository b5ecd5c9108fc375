/**
 * An index of the nodes whose permissions name each guest, so that releasing a guest need not visit every node. It is not
 * part of the state: it is built at the first release, and may list nodes that have changed since.
 */
import type { DomId } from '../domain/ids.js';
import { domainOfEntry, type Permissions } from '../domain/xenstore.js';
import type { StoreTree } from './xenstore-tree.js';

const indexes = new WeakMap<StoreTree, Map<DomId, Set<string>>>();

/** Call this whenever a node gets permissions, or else call `forgetMentions`. */
export function noteMentions(tree: StoreTree, path: string, permissions: Permissions | null): void {
  const index = indexes.get(tree);
  if (index === undefined || permissions === null) return;
  for (const entry of permissions) {
    const domain = domainOfEntry(entry);
    if (domain !== 0) index.set(domain, (index.get(domain) ?? new Set<string>()).add(path));
  }
}

export const forgetMentions = (tree: StoreTree): void => void indexes.delete(tree);

/** The paths of the nodes that may name a domain which is being released, each before those below it. */
export function nodesMentioning(tree: StoreTree, domain: DomId): string[] {
  if (domain === 0) return [...tree.nodes.keys()];
  if (!indexes.has(tree)) {
    indexes.set(tree, new Map());
    for (const { path, permissions } of tree.nodes.values()) noteMentions(tree, path, permissions);
  }
  const index = indexes.get(tree);
  const paths = [...(index?.get(domain) ?? [])].sort();
  index?.delete(domain);
  return paths;
}
