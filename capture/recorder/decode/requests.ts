/** Picks the decoder for a hypercall's argument structures. */
import type { HypercallName } from '../../../domain/hypercalls.js';
import type { Request } from '../../../events/schema/requests.js';
import type { CommandDecoders, SeenCall } from './call.js';
import { EVENT_CHANNEL_COMMANDS, gdtRequest, PHYSDEV_COMMANDS, VCPU_COMMANDS } from './command-values.js';
import { deviceModelOp, domainControl, systemControl, type Decoded } from './control-requests.js';
import { GRANT_DECODERS } from './grant-requests.js';
import { MEMORY_DECODERS } from './memory-requests.js';
import { mmuExtRequest, mmuUpdateRequest, vaMappingRequest } from './mmu-requests.js';

type Decoder = (call: SeenCall) => Decoded;

const keepingOp =
  (decode: (call: SeenCall) => Request | null): Decoder =>
  (call) => ({ op: call.op, request: decode(call) });

const byCommand = (decoders: CommandDecoders): Decoder => keepingOp((call) => decoders[call.op ?? '']?.(call) ?? null);

/** The probe reports Xen's accesses to the guest's memory during these calls. */
export const STRUCTURE_DECODERS = new Map<HypercallName, Decoder>([
  ['grant_table_op', byCommand(GRANT_DECODERS)],
  ['memory_op', byCommand(MEMORY_DECODERS)],
  ['vcpu_op', byCommand(VCPU_COMMANDS)],
  ['event_channel_op', byCommand(EVENT_CHANNEL_COMMANDS)],
  ['physdev_op', byCommand(PHYSDEV_COMMANDS)],
  ['mmu_update', keepingOp(mmuUpdateRequest)],
  ['mmuext_op', keepingOp(mmuExtRequest)],
  ['set_gdt', keepingOp(gdtRequest)],
  ['domctl', domainControl],
  ['sysctl', systemControl],
  ['dm_op', deviceModelOp],
]);

export const REQUEST_DECODERS: ReadonlyMap<string, Decoder> = new Map([
  ...STRUCTURE_DECODERS,
  ['update_va_mapping', keepingOp(vaMappingRequest)],
  ['update_va_mapping_otherdomain', keepingOp(vaMappingRequest)],
]);
