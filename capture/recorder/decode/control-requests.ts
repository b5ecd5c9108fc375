/** The hypercalls of the toolstack and the device model. Each has its command inside its structure. */
import { DM_OPS, DOMCTL_OPS, nameIn, SYSCTL_OPS } from '../../../domain/commands.js';
import { PAGE_BYTES } from '../../../domain/frames.js';
import type { Request } from '../../../events/schema/requests.js';
import { ABI, INTERFACE_VERSIONS } from './abi.js';
import { low32, pointerIn, type SeenCall } from './call.js';
import { commandAt, DM_OP_FIELDS, DOMCTL_FIELDS, SYSCTL_FIELDS, valuesAt } from './command-values.js';
import { structureAt, valueAt } from './structures.js';

export interface Decoded {
  readonly op: string | null;
  readonly request: Request | null;
}

const UNREAD: Decoded = { op: null, request: null };

export function domainControl(call: SeenCall): Decoded {
  const seen = structureAt(call, ABI.xen_domctl, pointerIn(call, 0));
  if (seen === null) return UNREAD;
  const op = nameIn(DOMCTL_OPS, seen.number('cmd'));
  const domain = Number((op === 'createdomain' ? seen.answer('domain') : null) ?? seen.word('domain'));
  const maxKib = op === 'max_mem' ? seen.part('u', ABI.xen_domctl_max_mem).word('max_memkb') : null;
  // Xen keeps the maximum in 32 bits.
  const maxPages = maxKib === null ? null : low32(maxKib / BigInt(PAGE_BYTES / 1024));
  const wanted = INTERFACE_VERSIONS.domctl.includes(seen.number('interface_version')) ? DOMCTL_FIELDS[op] : undefined;
  const values = wanted === undefined ? { asked: [], given: [] } : valuesAt(call, wanted, seen.addressOf('u'));
  return { op, request: { type: 'domain-control', domain, maxPages, ...values } };
}

export function systemControl(call: SeenCall): Decoded {
  const seen = structureAt(call, ABI.xen_sysctl, pointerIn(call, 0));
  if (seen === null) return UNREAD;
  const op = nameIn(SYSCTL_OPS, seen.number('cmd'));
  const wanted = INTERFACE_VERSIONS.sysctl.includes(seen.number('interface_version')) ? SYSCTL_FIELDS[op] : undefined;
  return { op, request: wanted === undefined ? null : commandAt(call, wanted, seen.addressOf('u'), null) };
}

/** The first buffer has the command. Xen reads only as much of it as that command needs. */
export function deviceModelOp(call: SeenCall): Decoded {
  const address = structureAt(call, ABI.xen_dm_op_buf, pointerIn(call, 2))?.pointer('h');
  if (address === undefined) return UNREAD;
  const { fields } = ABI.xen_dm_op[call.wordBytes];
  const number = valueAt(call.read, address + fields.op.at, fields.op.bytes);
  if (number === null) return UNREAD;
  const op = nameIn(DM_OPS, Number(number));
  const [wanted, domain] = [DM_OP_FIELDS[op], low32(call.args[0]) & 0xffff];
  return { op, request: wanted === undefined ? null : commandAt(call, wanted, address + fields.u.at, domain) };
}
