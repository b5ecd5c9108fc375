/** What a request in oxenstored's access log asks for, and how the daemon could refuse it. */
import { isGuestId } from '../../domain/ids.js';
import { isValidPath, resolvePath } from '../../domain/xenstore.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import type { AccessLine, Verb } from './access-line.js';

/** The daemon's defaults for `quota-path-max` and `quota-maxsize`. */
const PATH_LIMIT_BYTES = 1024;
const VALUE_LIMIT_BYTES = 2048;

const PATH_VERBS: readonly Verb[] = ['write', 'mkdir', 'rm', 'setperms', 'read', 'directory', 'getperms'];
const WATCH_VERBS: readonly Verb[] = ['watch', 'unwatch'];

/** Errors that only some requests can get. */
const VERBS_BY_ERROR = new Map<string, readonly Verb[]>([
  ['ENOENT', ['read', 'directory', 'getperms', 'rm', 'setperms', 'unwatch', 'settarget']],
  ['EACCES', [...PATH_VERBS, 'introduce', 'release', 'settarget', 'resume', 'is introduced']],
  ['EAGAIN', ['t end']],
  ['EEXIST', ['watch']],
  ['E2BIG', ['write', 'directory', 'debug']],
  ['ENOSYS', ['invalid']],
]);

/**
 * A request that changes nothing, or is too malformed to change anything, is `other`. Null if a cut hides the change.
 */
export function accessOperationOf(line: AccessLine): StoreOperation | null {
  const { verb, data } = line;
  const trimmed = data.trimEnd();
  const space = trimmed.indexOf(' ');
  const first = space < 0 ? trimmed : trimmed.slice(0, space);
  const path = resolvePath(first, line.domain);
  if (line.cut && changesNodes(verb) && !(verb === 'write' && data.includes(' '))) return null;
  switch (verb) {
    case 'write':
      return { op: line.cut ? 'write-partial' : 'write', path, value: data.slice(first.length + 1) };
    case 'mkdir':
    case 'rm':
      return { op: verb, path };
  }
  const rest = space < 0 ? [] : trimmed.slice(space + 1).split(' ');
  if (verb === 'setperms') return { op: verb, path, permissions: rest.map(canonicalEntry) };
  const [domain, target] = [parseOcamlDomain(first), parseOcamlDomain(rest[0] ?? '')];
  if ((verb === 'introduce' || verb === 'release') && domain !== null) return { op: verb, domain };
  if (verb === 'settarget' && domain !== null && target !== null) return { op: 'set-target', domain, target };
  return { op: 'other', name: verb, path: PATH_VERBS.includes(verb) || WATCH_VERBS.includes(verb) ? path : null };
}

/** Only these wait for their transaction's commit. */
export function changesNodes(verb: Verb): boolean {
  return verb === 'write' || verb === 'mkdir' || verb === 'rm' || verb === 'setperms';
}

/**
 * Domain 0 passes every check of permissions and quotas, and removing a missing node has the same result as a success.
 */
export function cannotFail(line: AccessLine): boolean {
  if (line.domain !== 0 || line.cut || !['write', 'mkdir', 'rm'].includes(line.verb)) return false;
  // With a second space, the first may be part of the path, which is then invalid.
  const [path = '', value, ...more] = line.data.split(' ');
  if (value === undefined || more.length > 0 || value.length > (line.verb === 'write' ? VALUE_LIMIT_BYTES : 0)) {
    return false;
  }
  return path.length <= PATH_LIMIT_BYTES && isValidPath(resolvePath(path, 0));
}

/** Whether `error` can be the answer to `request`. */
export function canAnswer(error: string, transaction: number, request: AccessLine): boolean {
  const outside = request.verb === 't start' || WATCH_VERBS.includes(request.verb);
  if (transaction !== (outside ? 0 : request.transaction)) return false;
  if (error !== 'ENOENT' && cannotFail(request)) return false;
  // The log shows the start of a transaction only if it succeeded.
  return request.verb !== 't start' && (VERBS_BY_ERROR.get(error)?.includes(request.verb) ?? true);
}

/** OCaml also reads `0x10`, `007` and `1_0` as numbers. */
function parseOcamlDomain(text: string): number | null {
  const id = /^\d\w*$/.test(text) ? Number(text.replaceAll('_', '')) : NaN;
  return isGuestId(id) ? id : null;
}

function canonicalEntry(entry: string): string {
  const domain = parseOcamlDomain(entry.slice(1));
  return domain === null ? entry : `${entry.charAt(0)}${String(domain)}`;
}
