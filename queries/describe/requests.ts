/** A request and its answer in a few words. */
import { GNTMAP } from '../../domain/grants.js';
import { hex } from '../../domain/ids.js';
import { counted, frameRange, grantName, listed, number } from '../../domain/words.js';
import type { CopyEnd, Request, ExtentRequest } from '../../events/schema/requests.js';
import { refusal, shortOwner as d } from './parties.js';

const MAX_OPERATIONS = 3;

function batch<Op>(ops: readonly Op[], describe: (op: Op) => string): string {
  const more = ops.length > MAX_OPERATIONS ? [`${number(ops.length - MAX_OPERATIONS)} more`] : [];
  return listed([...ops.slice(0, MAX_OPERATIONS).map(describe), ...more]);
}

const copyEnd = ({ domain, ref, frame }: CopyEnd): string =>
  ref === null ? `${d(domain)} ${frameRange(frame ?? 0n)}` : grantName(domain, ref);

function extents({ domain, extents, order, addressBits }: ExtentRequest, done: number): string {
  const limit = addressBits === null ? '' : ` below 2^${String(addressBits)}`;
  return `${d(domain)}: ${number(done)} of ${counted(Number(extents), 'extent')} of order ${String(order)}${limit}`;
}

export function describeRequest(request: Request): string {
  switch (request.type) {
    case 'grant-map':
      return batch(request.ops, ({ granter, ref, flags, mfn, handle, status }) => {
        const answer = mfn === null ? refusal(status) : ` -> ${frameRange(mfn)}, handle ${String(handle)}`;
        return `${grantName(granter, ref)}${flags & GNTMAP.readonly ? ' read-only' : ''}${answer}`;
      });
    case 'grant-unmap':
      return batch(request.ops, ({ handle, status }) => `handle ${String(handle)}${refusal(status)}`);
    case 'grant-copy':
      return batch(
        request.ops,
        (op) =>
          `${counted(op.length, 'byte')} ${copyEnd(op.source)} -> ${copyEnd(op.destination)}${refusal(op.status)}`,
      );
    case 'grant-transfer':
      return batch(
        request.ops,
        (op) => `${frameRange(op.frame)} -> ${grantName(op.receiver, op.ref)}${refusal(op.status)}`,
      );
    case 'grant-setup':
      return `${d(request.domain)}: ${counted(request.frames, 'frame')}${refusal(request.status)}`;
    case 'grant-version':
      return `version ${String(request.asked)}`;
    case 'increase':
    case 'decrease':
    case 'populate':
      return extents(request.reservation, request.done);
    case 'exchange':
      return `${extents(request.surrendered, request.done)}, for order ${String(request.received.order)}`;
    case 'mmu-update':
      return batch(request.ops, ({ pointer, value }) => `[${hex(pointer)}] = ${hex(value)}`);
    case 'mmu-ext':
      return batch(request.ops, ({ command, arg1 }) =>
        /^tlb_|^flush_/.test(command) ? command : `${command} ${hex(arg1)}`,
      );
    case 'va-mapping':
      return `${hex(request.address)} = ${hex(request.pte)}`;
    case 'physmap':
      return `${d(request.domain)}: ${request.space === null ? '' : `${request.space} ${hex(request.index ?? 0n)} at `}guest ${frameRange(request.gfn, request.count)}`;
    case 'domain-control':
      return `${d(request.domain)}${request.maxPages === null ? '' : `: ${counted(request.maxPages, 'page')}`}`;
  }
}
