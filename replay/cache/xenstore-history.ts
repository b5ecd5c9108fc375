/** The view `xenstore_history`. */
import { normalisePath } from '../../domain/xenstore.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import { isStoreRead } from '../touches.js';
import { BatchedInsert } from './batched-insert.js';
import type { View } from './view.js';

function valueOf(op: StoreOperation): string | null {
  if ('value' in op) return op.value;
  if (op.op === 'setperms') return op.permissions.join(',');
  if (op.op === 'set-target') return `${String(op.domain)} ${String(op.target)}`;
  if (op.op === 'daemon' || op.op === 'other') return op.name;
  return 'domain' in op ? String(op.domain) : null;
}

export const xenstoreHistory: View = (sql) => {
  const insert = new BatchedInsert(sql, 'INSERT OR FAIL INTO cache_xenstore', 7);
  return {
    after(event) {
      if (event.kind !== 'xenstore') return;
      for (const op of event.ops) {
        if (isStoreRead(op)) continue;
        const path = 'path' in op && op.path !== null ? normalisePath(op.path) : null;
        insert.add(event.seq, event.time, event.domain, op.op, path, valueOf(op), event.error);
      }
    },
    finish: () => insert.flush(),
  };
};
