/** File names, which are bytes in no known encoding. */
import { isUtf8 } from 'node:buffer';
import { existsSync, readdirSync } from 'node:fs';

const MAX_NAME_CHARACTERS = 1024;
const SLASH = Buffer.from('/');

/** A name that is not UTF-8 is shown as Latin-1. */
export const nameFrom = (bytes: Buffer): string => bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');

/** This makes a copy. A plain slice would keep the whole of a long name in memory. */
export const memberName = (name: string): string =>
  Buffer.from(name.slice(-MAX_NAME_CHARACTERS))
    .toString()
    .replace(/^(\.?\/)+/, '');

export const pathIn = (folder: Buffer, name: Buffer): Buffer => Buffer.concat([folder, SLASH, name]);

/**
 * Node replaces the bytes of an argument that are not UTF-8. This finds them again, if only one entry of each folder
 * on the way fits.
 */
export function pathOfArgument(argument: string): Buffer {
  if (!argument.includes('\ufffd') || existsSync(argument)) return Buffer.from(argument);
  return argument.split('/').reduce<Buffer>(
    (folder, part) => {
      const entries = part.includes('\ufffd') ? readdirSync(folder, 'buffer') : [];
      const [only, ...others] = entries.filter((entry) => entry.toString() === part);
      return pathIn(folder, only !== undefined && others.length === 0 ? only : Buffer.from(part));
    },
    Buffer.from(argument.startsWith('/') ? '/' : '.'),
  );
}

/** Numbers are compared by value, so that 2-guests comes before 10-cleanup. */
export function inNaturalOrder<A extends { readonly name: string }>(items: readonly A[]): A[] {
  const key = ({ name }: A): string => name.replace(/\d+/g, (digits) => digits.padStart(20, '0')).replaceAll('/', '\0');
  const keyed = items.map((item) => ({ item, key: key(item) }));
  return keyed.sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key))).map(({ item }) => item);
}

/** The name is that of a log or a dump, or of one of its rotations. It is a loss if such a file cannot be opened. */
export const isNamedAsEvidence = (name: string): boolean =>
  /(^|\/)([^/]*\.log|syslog|messages|[^/]*dmesg|xl[-_ ]\w+|xenstore-ls|xentrace)([-.][^/]*)?$/.test(name);
