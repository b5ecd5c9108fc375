/** XenStore requests that change the store, or that it refused. Paths are absolute. */
import { DAEMONS } from '../../domain/xenstore.js';
import * as c from './codecs.js';

/** An access list as `xenstore-ls -p` prints it, such as `["n0", "r1"]`. The first names the owner. */
const permissions = c.list(c.text);

/** A value has one character, U+0000 to U+00FF, for each of its bytes. */
export const storeOperation = c.variants('op', {
  write: { path: c.text, value: c.text },
  mkdir: { path: c.text },
  rm: { path: c.text },
  setperms: { path: c.text, permissions },
  /** A request that changes nothing, such as a read or a watch. It is logged only when refused. */
  other: { name: c.text, path: c.nullable(c.text) },
  /** The daemon started, with an empty store. */
  reset: {},
  introduce: { domain: c.domId },
  /** The daemon dropped the domain, and removed the nodes that it owned and its entries in access lists. */
  release: { domain: c.domId },
  'set-target': { domain: c.domId, target: c.domId },
  /** A write whose value the source cut short. `value` is its beginning. */
  'write-partial': { path: c.text, value: c.text },
  /** Which daemon serves the store. They differ in who owns a node that a guest creates. */
  daemon: { name: c.choice(DAEMONS) },
  /** The source cannot tell whether a change of this node took effect. For a write, `value` is what it asked for. */
  doubt: { path: c.text, value: c.nullable(c.text) },
  /** The reply to a read showed the node, with its value or its permissions. Nothing changed. */
  found: { path: c.text, value: c.nullable(c.text), permissions: c.nullable(permissions) },
  /** A reply showed that there is no such node. */
  missing: { path: c.text },
  /** The daemon gave a node of a dead domain to this one. */
  adopt: { path: c.text, domain: c.domId },
});

export type StoreOperation = c.ValueOf<typeof storeOperation>;
