/** Describes a request and Xen's answer in a few words. */
import { nameIn, RESOURCE_TYPES, SHADOW_OPS, type Names } from '../../domain/commands.js';
import { describeErrno } from '../../domain/errors.js';
import { PTE_PRESENT, pteFrame } from '../../domain/frames.js';
import { GNTMAP, grantStatusName } from '../../domain/grants.js';
import { hex, isGuestId, type DomId } from '../../domain/ids.js';
import { pteFlagNames } from '../../domain/page-table-entries.js';
import { counted, frameRange, number } from '../../domain/words.js';
import type { CopyEnd, NamedValue, Request, RequestOf, ExtentRequest } from '../../events/schema/requests.js';
import { frameLink, grantLink, shortOwner } from './links.js';
import { joinPhrases, listPhrases, phrase, type Phrase, type Wording } from './phrase.js';

const MAX_OPERATIONS = 3;

/** Describes the status of a grant operation. It is empty if Xen accepted the operation. */
export const refusal = (status: number | null): string =>
  status === 0 ? '' : ` (${status === null ? 'no answer' : grantStatusName(status)})`;

function batch<Op>(ops: readonly Op[], describe: (op: Op) => Wording): Phrase {
  const more = ops.length > MAX_OPERATIONS ? [`${number(ops.length - MAX_OPERATIONS)} more`] : [];
  return listPhrases([...ops.slice(0, MAX_OPERATIONS).map(describe), ...more]);
}

/** `frame` is not a link, because it is a guest frame number if the domain is translated. */
function copyEnd({ domain, ref, frame, subPage, transitive }: CopyEnd): Phrase {
  if (ref === null) return phrase`${shortOwner(domain)} ${frameRange(frame ?? 0n)}`;
  const passed = transitive === null ? '' : phrase` (passes on ${grantLink(transitive.granter, transitive.ref)})`;
  const part = subPage === null ? '' : ` (allows ${counted(subPage.length, 'byte')} from ${hex(subPage.offset)})`;
  return phrase`${grantLink(domain, ref)}${passed}${part}`;
}

/** The fields whose numbers have names, by command and field. */
const NAMED_NUMBERS = new Map<string, Names>([
  ['acquire_resource type', RESOURCE_TYPES],
  ['shadow_op op', SHADOW_OPS],
]);

/** The fields that hold a frame number, an address or flags. */
const HEXADECIMAL = /fn$|^(addr|start|end|offset|flags|mode)$/;

function describeValues(values: readonly NamedValue[], op: string | null): string {
  const shown = ({ name, value }: NamedValue): string => {
    const names = NAMED_NUMBERS.get(`${op ?? ''} ${name}`);
    if (names !== undefined) return nameIn(names, Number(value));
    return HEXADECIMAL.test(name) || value > Number.MAX_SAFE_INTEGER ? hex(value) : number(Number(value));
  };
  return values.map((each) => `${each.name} ${shown(each)}`).join(', ');
}

/** The frames of a `command` are not links, because they are guest frame numbers if the caller is translated. */
function describeCommand(request: RequestOf<'command' | 'domain-control'>, op: string | null): Phrase {
  const { domain, asked, given } = request;
  const [frames, maxPages] = request.type === 'command' ? [request.frames, null] : [[], request.maxPages];
  const total = frames.reduce((sum, { count }) => sum + count, 0);
  const details = [
    ...(maxPages === null ? [] : [counted(maxPages, 'page')]),
    ...(asked.length === 0 ? [] : [describeValues(asked, op)]),
    ...frames
      .slice(0, 1)
      .map(({ first }) => `(${frameRange(first)}${total > 1 ? ` and ${number(total - 1)} more` : ''})`),
    ...(given.length === 0 ? [] : [`-> ${describeValues(given, op)}`]),
  ].join(' ');
  return joinPhrases([...(domain === null ? [] : [shortOwner(domain)]), ...(details === '' ? [] : [details])], ': ');
}

function describeBatch({ domain, space, foreign, ops }: RequestOf<'physmap-batch'>): Phrase {
  const entries = batch(ops, ({ index, gfn, error }) => {
    const answer = error === 0 ? '' : ` (${error === null ? 'no answer' : describeErrno(error)})`;
    return `${hex(index)} at guest ${frameRange(gfn)}${answer}`;
  });
  return phrase`${shortOwner(domain)}: ${space}${foreign === null ? '' : phrase` of ${shortOwner(foreign)}`} ${entries}`;
}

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

export function describeRequest(request: Request, caller: DomId | null, command: string | null): Wording {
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
    case 'grant-swap':
      return batch(request.ops, ({ ref, otherRef, status }) => {
        const name = (each: number): Wording =>
          caller === null ? `reference ${String(each)}` : grantLink(caller, each);
        return phrase`${name(ref)} with ${name(otherRef)}${refusal(status)}`;
      });
    case 'grant-setup':
    case 'grant-status':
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
    case 'physmap-batch':
      return describeBatch(request);
    case 'domain-control':
    case 'command':
      return describeCommand(request, command);
  }
}
