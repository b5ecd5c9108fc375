/** What a request in C xenstored's trace asks for. */
import { isGuestId, type DomId } from '../../domain/ids.js';
import { isValidPath, resolvePath } from '../../domain/xenstore.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import type { Message } from './trace-record.js';

export const CHANGES = ['WRITE', 'MKDIR', 'RM', 'SET_PERMS'];
const WITH_PATH = [...CHANGES, 'READ', 'DIRECTORY', 'DIRECTORY_PART', 'GET_PERMS', 'WATCH', 'UNWATCH'];

export function wordsOf({ payload }: Message): string[] {
  return payload.trimEnd().split(' ');
}

/** The payload from character `from` on, with one character for each byte, as events have it. */
export function bytesOf({ payload, encoding }: Message, from = 0): string {
  return Buffer.from(payload.slice(from), encoding).toString('latin1');
}

export function domainIn(word: string | undefined): DomId | null {
  return /^\d+$/.test(word ?? '') && isGuestId(Number(word)) ? Number(word) : null;
}

/** Null for a request without a path, and for a relative path from an unknown domain. */
export function pathOf(request: Message, caller: DomId | null): string | null {
  const [first = ''] = wordsOf(request);
  if (!WITH_PATH.includes(request.type) || (caller === null && !/^[/@]/.test(first))) return null;
  return resolvePath(first, caller ?? 0);
}

/** A request is `other` if it changes nothing, or if too little is known about it. */
export function traceOperationOf(request: Message, caller: DomId | null): StoreOperation {
  const { type, payload, closed } = request;
  const [first = '', ...rest] = wordsOf(request);
  const path = pathOf(request, caller);
  const other = { op: 'other', name: type.toLowerCase(), path } as const;
  if (path !== null && isValidPath(path)) {
    if (type === 'WRITE' && (closed || payload.includes(' '))) {
      return { op: closed ? 'write' : 'write-partial', path, value: bytesOf(request, first.length + 1) };
    }
    if (closed && type === 'SET_PERMS') return { op: 'setperms', path, permissions: rest };
    if (closed && (type === 'MKDIR' || type === 'RM')) return { op: type === 'RM' ? 'rm' : 'mkdir', path };
  }
  const [domain, target] = [domainIn(first), domainIn(rest[0])];
  if (!closed || domain === null) return other;
  if (type === 'INTRODUCE' || type === 'RELEASE') return { op: type === 'RELEASE' ? 'release' : 'introduce', domain };
  return type === 'SET_TARGET' && target !== null ? { op: 'set-target', domain, target } : other;
}
