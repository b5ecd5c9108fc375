/** The unfolded part of the XenStore tree, and its latest changes. */
import type { Seq } from '../../domain/ids.js';
import { isWithin, normalisePath, ROOT_PATH } from '../../domain/xenstore.js';
import type { Log } from '../../events/log/log.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import type { Host } from '../../projections/host.js';
import { childrenOf, readNode } from '../../projections/xenstore.js';
import { clipped, MAX_PATH_LENGTH } from './bounds.js';

export interface StoreChange {
  readonly seq: Seq;
  readonly op: StoreOperation['op'];
  readonly path: string;
  readonly value: string | null;
}

export interface StoreBranch {
  readonly path: string;
  readonly value: string | null;
  readonly permissions: string | null;
  readonly uncertain: boolean;
  /** One of the latest changes was at it or below it. */
  readonly changed: boolean;
  /** Empty unless it is unfolded. */
  readonly children: readonly StoreBranch[];
  /** How many other children it has. */
  readonly more: number;
}

export interface StoreOutline {
  readonly root: StoreBranch;
  /** The newest first. */
  readonly changes: readonly StoreChange[];
}

const MAX_CHANGES = 4;
const MAX_EVENTS_SEARCHED = 500;
const MAX_CHILDREN = 100;
const MAX_NODES = 400;
const MAX_VALUE_LENGTH = 200;
const CHANGING = ['write', 'write-partial', 'mkdir', 'rm', 'setperms'];

const short = (text: string | null): string | null => (text === null ? null : clipped(text, MAX_VALUE_LENGTH));

function latestChanges(log: Log, to: Seq): StoreChange[] {
  const changes: StoreChange[] = [];
  for (const { seq, ops, error } of log.read({ to, kinds: ['xenstore'], reverse: true, limit: MAX_EVENTS_SEARCHED })) {
    for (const op of error === null ? ops.toReversed() : []) {
      if (!CHANGING.includes(op.op) || !('path' in op) || op.path === null) continue;
      const path = clipped(normalisePath(op.path), MAX_PATH_LENGTH);
      changes.push({ seq, op: op.op, path, value: 'value' in op ? short(op.value) : null });
      if (changes.length === MAX_CHANGES) return changes;
    }
  }
  return changes;
}

export function storeOutlineOf(log: Log, { xenstore, seq }: Host, unfolded: readonly string[]): StoreOutline {
  const changes = latestChanges(log, seq);
  const naturally = new Intl.Collator('en', { numeric: true }).compare;
  let room = MAX_NODES;
  const branch = (path: string): StoreBranch => {
    const node = readNode(xenstore, path);
    const isUnfolded = path === ROOT_PATH || unfolded.includes(path);
    const shown = isUnfolded ? childrenOf(xenstore, path).sort(naturally).slice(0, Math.min(MAX_CHILDREN, room)) : [];
    room -= shown.length;
    return {
      path: clipped(path, MAX_PATH_LENGTH),
      value: short(node?.partial === true ? `${node.value ?? ''}…` : (node?.value ?? null)),
      permissions: short(node?.permissions?.join(',') ?? null),
      uncertain: node?.uncertain ?? false,
      changed: changes.some((change) => isWithin(change.path, path)),
      children: shown.map(branch),
      more: (node?.children.size ?? 0) - shown.length,
    };
  };
  return { root: branch(ROOT_PATH), changes };
}
