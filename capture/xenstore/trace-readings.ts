/** Selects the replies to reads that show something which the changes in the trace did not. */
import { childPath, isWithin, parentPath, ROOT_PATH } from '../../domain/xenstore.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import type { Message } from './trace-record.js';
import { bytesOf, wordsOf } from './trace-request.js';

/** At most this many uncertain nodes are tracked. Only a dump can resolve any others. */
const MAX_DOUBTS = 1024;

export class Readings {
  /** The trace has every change since the daemon started, so only uncertain nodes can be learnt from reads. */
  complete = false;
  private readonly values = new Set<string>();
  private readonly permissions = new Set<string>();
  /** The uncertain nodes, and for each whether its whole subtree is uncertain too. */
  private readonly doubts = new Map<string, boolean>();

  noteChange(operation: StoreOperation): void {
    if (operation.op !== 'write') return;
    if (!this.complete) this.values.add(operation.path);
    if (this.doubts.get(operation.path) === false) this.doubts.delete(operation.path);
  }

  noteDoubt(operation: StoreOperation): void {
    if (operation.op === 'other' || !('path' in operation)) return;
    const { path } = operation;
    if (this.doubts.size < MAX_DOUBTS)
      this.doubts.set(path, this.doubts.get(path) === true || operation.op !== 'write');
    for (const known of [this.values, this.permissions]) {
      known.delete(path);
      if (operation.op === 'rm') for (const each of known) if (isWithin(each, path)) known.delete(each);
    }
  }

  /** `reply` answers a request of `type` for `path`, made outside any transaction. */
  learn(type: string, path: string, reply: Message): StoreOperation[] {
    if (!reply.closed) return [];
    if (reply.type === 'ERROR') {
      const absent = wordsOf(reply)[0] === 'ENOENT' && ['READ', 'DIRECTORY', 'GET_PERMS'].includes(type);
      return absent && this.isDoubted(path) ? this.settleMissing(path) : [];
    }
    if (type === 'READ' && this.isNews(this.values, path)) {
      return [{ op: 'found', path, value: bytesOf(reply), permissions: null }];
    }
    if (type === 'GET_PERMS' && this.isNews(this.permissions, path)) {
      return [{ op: 'found', path, value: null, permissions: wordsOf(reply) }];
    }
    return type === 'DIRECTORY' ? this.missingFrom(path, wordsOf(reply)) : [];
  }

  private missingFrom(directory: string, names: readonly string[]): StoreOperation[] {
    const listed = new Set(names.map((name) => childPath(directory, name)));
    return [...this.doubts.keys()].flatMap((path) => {
      if (path === directory || !isWithin(path, directory)) return [];
      const [name = ''] = path.slice(childPath(directory, '').length).split('/');
      const child = childPath(directory, name);
      return listed.has(child) || !this.doubts.has(path) ? [] : this.settleMissing(child);
    });
  }

  private settleMissing(path: string): StoreOperation[] {
    const settled = [...this.doubts.keys()].filter((each) => isWithin(each, path));
    for (const each of settled) this.doubts.delete(each);
    return settled.length > 0 || this.isNews(this.values, path) ? [{ op: 'missing', path }] : [];
  }

  private isNews(known: Set<string>, path: string): boolean {
    if (known.has(path) || (this.complete && !this.isDoubted(path))) return false;
    known.add(path);
    return true;
  }

  private isDoubted(path: string): boolean {
    if (this.doubts.has(path)) return true;
    for (let at = path; at !== ROOT_PATH; at = parentPath(at)) if (this.doubts.get(at) === true) return true;
    return false;
  }
}
