/**
 * The key of a finding, which stays the same in another run with other frames and domain ids. Users keep keys in their
 * baseline files, so the key of a given cause must never change.
 */
import type { DomId } from '../../domain/ids.js';
import type { Cause } from '../engine/cause.js';

export const KEY_SEPARATOR = ': ';

const FOLDERS_AFTER_PATH = /^(\S+: host: [^\s/]*\/\S* in ).*\//s;
const DOMAIN_DIRECTORY = /^\/local\/domain\/\d+\//;

/** Returns the name of a domain, or null if the log has none. */
export type NameOf = (id: DomId) => string | null;

function label(id: DomId | null, nameOf: NameOf): string {
  if (id === null) return 'host';
  return id === 0 ? 'dom0' : `domain ${nameOf(id) ?? `#${String(id)}`}`;
}

function subjectPart(cause: Cause, nameOf: NameOf): string {
  if ('path' in cause) return cause.path.replace(DOMAIN_DIRECTORY, '');
  if ('receiver' in cause) return `to ${label(cause.receiver, nameOf)}`;
  if (cause.caller === undefined) return cause.name;
  return `${cause.name} by ${cause.caller === null ? 'null' : label(cause.caller, nameOf)}`;
}

/**
 * A source is given by its file name. To keep the keys of release 1, the number in a file name that ends like
 * "boot to 2" is written as a domain.
 */
function sourcePart(source: string | null, nameOf: NameOf): string {
  if (source === null) return 'the log';
  const file = source.slice(source.lastIndexOf('/') + 1);
  return file.replace(/(?<=(?:^| )(?:by|to) )\d+$/, (id) => label(Number(id), nameOf));
}

function causePart(cause: Cause, nameOf: NameOf): string {
  const what = subjectPart(cause, nameOf);
  if (cause.source === undefined) return what;
  return `${what} in ${sourcePart(cause.source, nameOf)}`;
}

/** Release 1 kept the folders of a source that follows a XenStore path. This gives such a key as it is written now. */
export const withoutFolders = (key: string): string => key.replace(FOLDERS_AFTER_PATH, '$1');

export function keyOf(rule: string, domain: DomId | null, cause: Cause, nameOf: NameOf): string {
  return [rule, label(domain, nameOf), causePart(cause, nameOf)].join(KEY_SEPARATOR);
}
