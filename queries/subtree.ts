/** The part of XenStore at and below a path. */
import * as E from 'fp-ts/lib/Either.js';
import { usageError, type Result } from '../domain/problem.js';
import { ROOT_PATH } from '../domain/xenstore.js';
import type { Host } from '../projections/host.js';
import { readNode } from '../projections/xenstore.js';
import { listXenStore, type ListedNode } from './xenstore-listing.js';

/** The nodes below `path`, or the node itself if it has no children. */
export function subtreeOf({ xenstore }: Host, path: string): Result<ListedNode[]> {
  if (!path.startsWith('/')) return usageError(`A XenStore path begins with a slash, and "${path}" does not.`);
  const node = readNode(xenstore, path);
  if (node === null) return usageError(`XenStore has no ${path} at that position, as far as the log shows.`);
  const { value, partial, permissions, seq, uncertain } = node;
  const isLeaf = node.children.size === 0 && node.path !== ROOT_PATH;
  return E.right(
    isLeaf ? [{ path: node.path, value, partial, permissions, seq, uncertain }] : listXenStore(xenstore, path),
  );
}
