/** Where xenledger keeps what it has downloaded and built. */
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';

export function cacheFolder(): string {
  const base = process.env['XDG_CACHE_HOME'] ?? '';
  return join(isAbsolute(base) ? base : join(homedir(), '.cache'), 'xenledger');
}

/** The name of the hypervisor's symbol file in a part of the cache. */
export const CACHED_SYMBOLS = 'xen-syms';
