/** A hypervisor that the user has built. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { checkPair } from './builds/identity.js';
import { inspect } from './machine/boot-files.js';

const DIGEST_DIGITS = 16;

/** Checks that the files belong together, and gives words that tell this build from any other. */
export function identifyXen(xen: string | undefined, xenSyms: string): string {
  inspect(xenSyms);
  if (xen !== undefined) {
    inspect(xen);
    checkPair(xen, xenSyms);
  }
  const digest = createHash('sha256').update(readFileSync(xenSyms)).digest('hex').slice(0, DIGEST_DIGITS);
  return `Xen of ${basename(xenSyms)} (SHA-256 ${digest})`;
}
