/** Which toolstack manages the host. Each has its own settings and commands, so advice depends on it. */
import type { Speaker } from '../../domain/messages/speakers.js';
import type { Host } from '../../projections/host.js';
import { readNode } from '../../projections/xenstore.js';

export type Toolstack = 'xl' | 'libvirt' | 'xapi' | 'qubes';

/** A sentence or two. It is written at the end of the audit, when all evidence about the toolstack has been seen. */
export type Advice = (toolstack: Toolstack) => string;

/** Qubes OS uses libvirt, so it comes first. Without evidence of another toolstack, the answer is Xen's own. */
export function toolstackOf({ xenstore }: Host, speakers: ReadonlySet<Speaker>): Toolstack {
  const has = (path: string): boolean => readNode(xenstore, path) !== null;
  if (speakers.has('qubes')) return 'qubes';
  if (speakers.has('xapi') || has('/xapi') || has('/xenops')) return 'xapi';
  return speakers.has('libvirt') ? 'libvirt' : 'xl';
}
