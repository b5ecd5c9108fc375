/** Finds out which user is at the other end of a connection on this machine, from Linux's tables of TCP sockets. */
import { readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { endianness } from 'node:os';

/** The kernel writes a table in pieces, and may miss a socket while others open and close. */
const ATTEMPTS = 3;
/** An IPv6 socket reaches an IPv4 address as ::ffff:a.b.c.d. */
const MAPPED_PREFIX = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff];
const TABLES = [
  ['/proc/net/tcp', []],
  ['/proc/net/tcp6', MAPPED_PREFIX],
] as const;

type End = readonly [ipv4: string, port: number];

/** A table has each 32 bits of an address in the machine's byte order. */
function spelled(prefix: readonly number[], [address, port]: End): string {
  const bytes = Buffer.from([...prefix, ...address.split('.').map(Number)]);
  if (endianness() === 'LE') bytes.swap32();
  return `${bytes.toString('hex')}:${port.toString(16).padStart(4, '0')}`.toUpperCase();
}

function rowsOf(table: string): string[] {
  try {
    return readFileSync(table, 'latin1').split('\n');
  } catch {
    return [];
  }
}

/** A socket that its process has closed is listed with inode 0, and possibly as root's. It has no owner. */
function ownerOf(local: End, remote: End): number | null {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    for (const [table, prefix] of TABLES) {
      const ends = `: ${spelled(prefix, local)} ${spelled(prefix, remote)} `;
      for (const row of rowsOf(table).filter((each) => each.includes(ends))) {
        const [uid, , inode] = row.trim().split(/\s+/).slice(7);
        if (inode !== '0') return Number(uid);
      }
    }
  }
  return null;
}

/** Under sudo, the browser belongs to the user who ran sudo. */
function isOwnUser(uid: number | null): boolean {
  const own = process.geteuid?.();
  return uid !== null && (uid === own || (own === 0 && String(uid) === process.env.SUDO_UID));
}

/** Returns a test of whether a connection to `listener` is this user's, or null if the system does not say. */
export function ownUserTest(listener: End): ((socket: Socket) => boolean) | null {
  if (!isOwnUser(ownerOf(listener, ['0.0.0.0', 0]))) return null;
  const known = new WeakMap<Socket, boolean>();
  return (socket) => {
    const { remoteAddress, remotePort } = socket;
    if (remoteAddress === undefined || remotePort === undefined) return false;
    const isOwn = known.get(socket) ?? isOwnUser(ownerOf([remoteAddress, remotePort], listener));
    known.set(socket, isOwn);
    return isOwn;
  };
}
