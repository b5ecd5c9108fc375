/** Describes a request and Xen's answer in a few words. */
import { PTE_PRESENT, pteFrame } from '../../domain/frames.js';
import { GNTMAP, grantStatusName } from '../../domain/grants.js';
import { hex, isGuestId, type DomId } from '../../domain/ids.js';
import { pteFlagNames } from '../../domain/page-table-entries.js';
import { counted, frameRange, number } from '../../domain/words.js';
import type { CopyEnd, Request, ExtentRequest } from '../../events/schema/requests.js';
import { frameLink, grantLink, shortOwner } from './links.js';
import { listPhrases, phrase, type Phrase, type Wording } from './phrase.js';

const MAX_OPERATIONS = 3;

/** Describes the status of a grant operation. It is empty if Xen accepted the operation. */
export const refusal = (status: number | null): string =>
  status === 0 ? '' : ` (${status === null ? 'no answer' : grantStatusName(status)})`;

function batch<Op>(ops: readonly Op[], describe: (op: Op) => Wording): Phrase {
  const more = ops.length > MAX_OPERATIONS ? [`${number(ops.length - MAX_OPERATIONS)} more`] : [];
  return listPhrases([...ops.slice(0, MAX_OPERATIONS).map(describe), ...more]);
}

/** `frame` is not a link, because it is a guest frame number if the domain is translated. */
const copyEnd = ({ domain, ref, frame }: CopyEnd): Phrase =>
  ref === null ? phrase`${shortOwner(domain)} ${frameRange(frame ?? 0n)}` : grantLink(domain, ref);

function extents({ domain, extents, order, addressBits }: ExtentRequest, done: number): Phrase {
  const limit = addressBits === null ? '' : ` below 2^${String(addressBits)}`;
  return phrase`${shortOwner(domain)}: ${number(done)} of ${counted(Number(extents), 'extent')} of order ${String(order)}${limit}`;
}

/**
 * With `foreign`, the entry maps a frame of that domain. The frame is then not a link, because it is a guest frame
 * number if that domain is translated.
 */
export function describeEntry(pte: bigint, foreign: DomId | null = null): Wording {
  if (pte === 0n) return 'empty entry';
  if ((pte & BigInt(PTE_PRESENT)) === 0n) return `${hex(pte)} (not present)`;
  const frame = pteFrame(pte);
  return phrase`${foreign === null ? frameLink(frame) : phrase`${frameRange(frame)} of ${shortOwner(foreign)}`} (${pteFlagNames(pte)})`;
}

/** The two lowest bits of the pointer are the command. */
const MMU_COMMAND_BITS = 3n;
const MMU_MACHPHYS_UPDATE = 1n;

function describeUpdate(pointer: bigint, value: bigint, foreign: DomId | null): Phrase {
  return (pointer & MMU_COMMAND_BITS) === MMU_MACHPHYS_UPDATE
    ? phrase`M2P entry of ${frameLink(pointer >> 12n)} -> pfn ${hex(value)}`
    : phrase`[${hex(pointer & ~MMU_COMMAND_BITS)}] -> ${describeEntry(value, foreign)}`;
}

export function describeRequest(request: Request, caller: DomId | null): Wording {
  const foreign = (owner: DomId): DomId | null => (owner !== caller && isGuestId(owner) ? owner : null);
  switch (request.type) {
    case 'grant-map':
      return batch(request.ops, ({ granter, ref, flags, mfn, handle, status }) => {
        const answer = mfn === null ? refusal(status) : phrase` -> ${frameLink(mfn)}, handle ${String(handle)}`;
        return phrase`${grantLink(granter, ref)}${flags & GNTMAP.readonly ? ' read-only' : ''}${answer}`;
      });
    case 'grant-unmap':
      return batch(request.ops, ({ handle, status }) => `handle ${String(handle)}${refusal(status)}`);
    case 'grant-copy':
      return batch(
        request.ops,
        (op) =>
          phrase`${counted(op.length, 'byte')} ${copyEnd(op.source)} -> ${copyEnd(op.destination)}${refusal(op.status)}`,
      );
    case 'grant-transfer':
      return batch(
        request.ops,
        (op) => phrase`${frameLink(op.frame)} -> ${grantLink(op.receiver, op.ref)}${refusal(op.status)}`,
      );
    case 'grant-setup':
      return phrase`${shortOwner(request.domain)}: ${counted(request.frames, 'frame')}${refusal(request.status)}`;
    case 'grant-version':
      return `version ${String(request.asked)}`;
    case 'increase':
    case 'decrease':
    case 'populate':
      return extents(request.reservation, request.done);
    case 'exchange':
      return phrase`${extents(request.surrendered, request.done)}, for order ${String(request.received.order)}`;
    case 'mmu-update':
      return batch(request.ops, ({ pointer, value }) => describeUpdate(pointer, value, foreign(request.frameOwner)));
    case 'mmu-ext':
      return batch(request.ops, ({ command, arg1 }) =>
        /^tlb_|^flush_/.test(command) ? command : `${command} ${hex(arg1)}`,
      );
    case 'va-mapping':
      return phrase`${hex(request.address)} -> ${describeEntry(request.pte, foreign(request.frameOwner))}`;
    case 'physmap':
      return phrase`${shortOwner(request.domain)}: ${request.space === null ? '' : `${request.space} ${hex(request.index ?? 0n)} at `}guest ${frameRange(request.gfn, request.count)}`;
    case 'domain-control':
      return phrase`${shortOwner(request.domain)}${request.maxPages === null ? '' : `: ${counted(request.maxPages, 'page')}`}`;
  }
}
