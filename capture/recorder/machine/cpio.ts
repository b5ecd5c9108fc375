/** One member of an initramfs. `mode` holds the file type too, and a link's `data` is its target. */
export interface CpioEntry {
  readonly path: string;
  readonly mode: number;
  readonly data: Buffer;
}

const NO_DATA = Buffer.alloc(0);

export function fileEntry(path: string, data: Buffer | string, permissions = 0o755): CpioEntry {
  return { path, mode: 0o100000 | permissions, data: typeof data === 'string' ? Buffer.from(data) : data };
}

export function linkEntry(path: string, target: string): CpioEntry {
  return { path, mode: 0o120777, data: Buffer.from(target) };
}

export function folderEntry(path: string): CpioEntry {
  return { path, mode: 0o040755, data: NO_DATA };
}

/** Each header starts at a multiple of four bytes. */
export function padding(length: number): Buffer {
  return Buffer.alloc(-length & 3);
}

function encode({ path, mode, data }: CpioEntry, inode: number): Buffer[] {
  const name = Buffer.from(`${path}\0`);
  // inode, mode, uid, gid, links, mtime, size, two device numbers of two parts each, name size, checksum
  const fields = [inode, mode, 0, 0, 1, 0, data.length, 0, 0, 0, 0, name.length, 0];
  const header = Buffer.from(`070701${fields.map((field) => field.toString(16).padStart(8, '0')).join('')}`);
  return [header, name, padding(header.length + name.length), data, padding(data.length)];
}

/** Linux skips a member whose folder it has not seen yet. */
function withParents(entries: readonly CpioEntry[]): CpioEntry[] {
  const byPath = new Map<string, CpioEntry>();
  for (const entry of entries) {
    for (const slash of entry.path.matchAll(/\//g)) {
      const parent = entry.path.slice(0, slash.index);
      if (!byPath.has(parent)) byPath.set(parent, folderEntry(parent));
    }
    byPath.set(entry.path, entry);
  }
  return [...byPath.values()];
}

/** A "newc" archive of entries with relative paths, all owned by root. Linux unpacks several joined end to end. */
export function cpioParts(entries: readonly CpioEntry[]): Buffer[] {
  const members = [...withParents(entries), { path: 'TRAILER!!!', mode: 0, data: NO_DATA }];
  return members.flatMap((entry, index) => encode(entry, index + 1));
}

export const packCpio = (entries: readonly CpioEntry[]): Buffer => Buffer.concat(cpioParts(entries));
