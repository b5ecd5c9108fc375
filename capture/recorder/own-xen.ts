/** A hypervisor that the user has built. */
import { basename } from 'node:path';
import { checkPair, versionOf } from './builds/identity.js';
import { inspect } from './machine/boot-files.js';

/** Checks that the files belong together, and gives words that tell this build from any other. */
export function identifyXen(xen: string | undefined, xenSyms: string): string {
  inspect(xenSyms);
  if (xen !== undefined) {
    inspect(xen);
    checkPair(xen, xenSyms);
  }
  return `Xen ${versionOf(xenSyms)} of ${basename(xenSyms)}`;
}
