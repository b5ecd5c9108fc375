/** What can be asked about the host at one position, by a ledger and a cursor alike. */
import type { DomId } from '../domain/ids.js';
import { attempt, fail } from '../domain/problem.js';
import type { Host } from '../projections/host.js';
import { readNode } from '../projections/xenstore.js';
import type { Position } from '../replay/position.js';
import { frameStateOf, type FrameState } from '../queries/frame.js';
import { mfnOf } from '../queries/pfn.js';
import { narrowed, stateOf, type State } from '../queries/state.js';
import { listXenStore, type ListedNode } from '../queries/xenstore-listing.js';
import type { Result } from './ledger.js';

export interface AtOption {
  /** The default is the end of the log. */
  readonly at?: Position | undefined;
}

export interface Views<Where> {
  /** With `domain`, only that one, and the mappings that it has a part in. */
  state(options?: Where & { readonly domain?: DomId | undefined }): Result<State>;
  frame(mfn: number, options?: Where): Result<FrameState>;
  /** The one frame of `domain` that has this pseudo-physical number in the M2P table. */
  pseudoFrame(domain: DomId, pfn: number, options?: Where): Result<FrameState>;
  /** The nodes below `path`, or the node itself if it has no children. */
  xenstore(options?: Where & { readonly path?: string | undefined }): Result<readonly ListedNode[]>;
}

export function whole(value: number, what: string): number {
  if (Number.isSafeInteger(value) && value >= 0) return value;
  return fail({ tag: 'usage', cause: `${what} is a whole number, and not ${String(value)}.` });
}

function subtree({ xenstore }: Host, path: string): ListedNode[] {
  if (!path.startsWith('/'))
    fail({ tag: 'usage', cause: `A XenStore path begins with a slash, and "${path}" does not.` });
  const node =
    readNode(xenstore, path) ??
    fail({ tag: 'usage', cause: `XenStore has no ${path} at that position, as far as the log shows.` });
  const { value, partial, permissions, seq, uncertain } = node;
  const isLeaf = node.children.size === 0 && node.path !== '/';
  return isLeaf ? [{ path: node.path, value, partial, permissions, seq, uncertain }] : listXenStore(xenstore, path);
}

export function viewsOf<Where>(hostFor: (where: Where | undefined) => Host): Views<Where> {
  return {
    state: (options) =>
      attempt(() => {
        const state = stateOf(hostFor(options));
        return options?.domain === undefined ? state : narrowed(state, options.domain);
      }),
    frame: (mfn, options) => attempt(() => frameStateOf(hostFor(options), whole(mfn, 'A frame'))),
    pseudoFrame: (domain, pfn, options) =>
      attempt(() => {
        const host = hostFor(options);
        return frameStateOf(host, mfnOf(host, domain, whole(pfn, 'A pfn')));
      }),
    xenstore: (options) => attempt(() => subtree(hostFor(options), options?.path ?? '/')),
  };
}
