/** Picks the decoder for a hypercall's argument structures. */
import { DOMCTL_OPS, nameIn } from '../../../domain/commands.js';
import { PAGE_BYTES } from '../../../domain/frames.js';
import type { Request } from '../../../events/schema/requests.js';
import { ABI } from './abi.js';
import type { SeenCall } from './call.js';
import { grantRequest } from './grant-requests.js';
import { pointer } from './guest-memory.js';
import { memoryRequest } from './memory-requests.js';
import { mmuExtRequest, mmuUpdateRequest, vaMappingRequest } from './mmu-requests.js';

export interface Decoded {
  readonly op: string | null;
  readonly request: Request | null;
}

/** Unlike the others, a domctl has its command inside its structure. */
function domainControl(call: SeenCall): Decoded {
  const at = ABI.xen_domctl;
  const address = pointer(call.args[0] ?? 0n);
  const bytes = call.read.bytes(address, at.size);
  if (bytes === null) return { op: null, request: null };
  const op = nameIn(DOMCTL_OPS, bytes.readUInt32LE(at.cmd));
  const created = op === 'createdomain' ? call.written.bytes(address, at.size) : null;
  const domain = (created ?? bytes).readUInt16LE(at.domain);
  // Xen keeps the maximum in 32 bits.
  const maxPages =
    op === 'max_mem' ? Number(BigInt.asUintN(32, bytes.readBigUInt64LE(at.u) / BigInt(PAGE_BYTES / 1024))) : null;
  return { op, request: { type: 'domain-control', domain, maxPages } };
}

const keepingOp =
  (decode: (call: SeenCall) => Request | null) =>
  (call: SeenCall): Decoded => ({ op: call.op, request: decode(call) });

export const REQUEST_DECODERS: ReadonlyMap<string, (call: SeenCall) => Decoded> = new Map([
  ['grant_table_op', keepingOp(grantRequest)],
  ['memory_op', keepingOp(memoryRequest)],
  ['mmu_update', keepingOp(mmuUpdateRequest)],
  ['mmuext_op', keepingOp(mmuExtRequest)],
  ['update_va_mapping', keepingOp(vaMappingRequest)],
  ['update_va_mapping_otherdomain', keepingOp(vaMappingRequest)],
  ['domctl', domainControl],
]);
