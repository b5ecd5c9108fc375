/** What can be asked about the host at one position, by a ledger and a cursor alike. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { DomId, Mfn, Pfn } from '../domain/ids.js';
import { attemptResult, thenAttempt, type Result } from '../domain/problem.js';
import { ROOT_PATH } from '../domain/xenstore.js';
import type { Host } from '../projections/host.js';
import { frameStateOf, type FrameState } from '../queries/frame.js';
import { memoryUseOf, type MemoryUse } from '../queries/memory/use.js';
import { mfnOf } from '../queries/pfn.js';
import { narrowed, stateOf, type State } from '../queries/state.js';
import { subtreeOf } from '../queries/subtree.js';
import type { ListedNode } from '../queries/xenstore-listing.js';
import { checkWholeNumber } from '../replay/range.js';

export interface Views<Where> {
  /** With `domain`, only that domain and the mappings in which it is the granter or the grantee. */
  state(options?: Where & { readonly domain?: DomId | undefined }): Result<State>;
  /** Where the host's memory is. */
  memory(options?: Where): Result<MemoryUse>;
  frame(mfn: number, options?: Where): Result<FrameState>;
  /**
   * The frame of `domain` that has this pfn in the M2P table. For a translated domain, `pfn` is a guest frame number.
   */
  pseudoFrame(domain: DomId, pfn: number, options?: Where): Result<FrameState>;
  /** The nodes below `path`, or the node itself if it has no children. */
  xenstore(options?: Where & { readonly path?: string | undefined }): Result<readonly ListedNode[]>;
}

export function viewsOf<Where>(hostFor: (where: Where | undefined) => Result<Host>): Views<Where> {
  return {
    state: (options) =>
      pipe(
        hostFor(options),
        thenAttempt(stateOf),
        thenAttempt((state) => (options?.domain === undefined ? state : narrowed(state, options.domain))),
      ),
    memory: (options) => pipe(hostFor(options), thenAttempt(memoryUseOf)),
    frame: (frame, options) =>
      pipe(
        hostFor(options),
        E.bindTo('host'),
        E.apS('mfn', checkWholeNumber<Mfn>(frame, 'A frame')),
        thenAttempt(({ host, mfn }) => frameStateOf(host, mfn)),
      ),
    pseudoFrame: (domain, frame, options) =>
      pipe(
        hostFor(options),
        E.bindTo('host'),
        E.apS('pfn', checkWholeNumber<Pfn>(frame, 'A pfn')),
        thenAttempt(({ host, pfn }) => frameStateOf(host, mfnOf(host, domain, pfn))),
      ),
    xenstore: (options) =>
      E.flatMap(hostFor(options), (host) => attemptResult(() => subtreeOf(host, options?.path ?? ROOT_PATH))),
  };
}
