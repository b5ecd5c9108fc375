/** Describes a request and Xen's answer in a few words. */
import { GNTMAP, grantStatusName } from '../../domain/grants.js';
import { hex } from '../../domain/ids.js';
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

export function describeRequest(request: Request): Wording {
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
      return batch(request.ops, ({ pointer, value }) => `[${hex(pointer)}] = ${hex(value)}`);
    case 'mmu-ext':
      return batch(request.ops, ({ command, arg1 }) =>
        /^tlb_|^flush_/.test(command) ? command : `${command} ${hex(arg1)}`,
      );
    case 'va-mapping':
      return `${hex(request.address)} = ${hex(request.pte)}`;
    case 'physmap':
      return phrase`${shortOwner(request.domain)}: ${request.space === null ? '' : `${request.space} ${hex(request.index ?? 0n)} at `}guest ${frameRange(request.gfn, request.count)}`;
    case 'domain-control':
      return phrase`${shortOwner(request.domain)}${request.maxPages === null ? '' : `: ${counted(request.maxPages, 'page')}`}`;
  }
}
