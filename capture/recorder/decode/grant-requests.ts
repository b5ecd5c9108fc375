/** The argument structures of `grant_table_op`. */
import { PAGE_BYTES } from '../../../domain/frames.js';
import { resolveSelf } from '../../../domain/ids.js';
import type {
  CopyEnd,
  GrantCopy,
  GrantMap,
  GrantTransfer,
  GrantUnmap,
  Request,
} from '../../../events/schema/requests.js';
import { ABI } from './abi.js';
import { low32, type SeenCall } from './call.js';
import { pointer } from './guest-memory.js';
import { numberRuns } from '../../../events/schema/runs.js';

const COPY_SOURCE_IS_REF = 1;
const COPY_DESTINATION_IS_REF = 2;

type Operation<A> = (call: SeenCall, bytes: Buffer, address: number, status: number | null) => A;

function batch<A>(call: SeenCall, layout: { size: number; status: number }, operation: Operation<A>): A[] {
  return call.read.array(pointer(call.args[1] ?? 0n), layout.size, low32(call.args[2]), (bytes, address) =>
    operation(call, bytes, address, call.written.bytes(address + layout.status, 2)?.readInt16LE() ?? null),
  );
}

const map: Operation<GrantMap> = (call, bytes, address, status) => {
  const at = ABI.gnttab_map_grant_ref;
  const granter = bytes.readUInt16LE(at.dom);
  const ref = bytes.readUInt32LE(at.ref);
  const answer = status === 0 ? call.written.bytes(address, at.size) : null;
  return {
    granter,
    ref,
    flags: bytes.readUInt32LE(at.flags),
    address: bytes.readBigUInt64LE(at.host_addr),
    entry: call.grantEntries.asUsed(granter, ref, address),
    status,
    handle: answer?.readUInt32LE(at.handle) ?? null,
    mfn: answer && Number(answer.readBigUInt64LE(at.dev_bus_addr)) / PAGE_BYTES,
  };
};

const unmap: Operation<GrantUnmap> = (_call, bytes, _address, status) => {
  const at = ABI.gnttab_unmap_grant_ref;
  const address = bytes.readBigUInt64LE(at.host_addr);
  const busAddress = bytes.readBigUInt64LE(at.dev_bus_addr);
  return { handle: bytes.readUInt32LE(at.handle), address, busAddress, replacement: null, status };
};

const unmapAndReplace: Operation<GrantUnmap> = (_call, bytes, _address, status) => {
  const at = ABI.gnttab_unmap_and_replace;
  const address = bytes.readBigUInt64LE(at.host_addr);
  const replacement = bytes.readBigUInt64LE(at.new_addr);
  return { handle: bytes.readUInt32LE(at.handle), address, busAddress: 0n, replacement, status };
};

const copy: Operation<GrantCopy> = (call, bytes, address, status) => {
  const flags = bytes.readUInt16LE(ABI.gnttab_copy.flags);
  const end = (start: number, isRef: boolean): CopyEnd => {
    const at = ABI.gnttab_copy_ptr;
    const domain = resolveSelf(bytes.readUInt16LE(start + at.domid), call.domain);
    const ref = isRef ? bytes.readUInt32LE(start + at.u) : null;
    return {
      domain,
      ref,
      frame: isRef ? null : bytes.readBigUInt64LE(start + at.u),
      offset: bytes.readUInt16LE(start + at.offset),
      entry: ref === null ? null : call.grantEntries.asUsed(domain, ref, address),
    };
  };
  return {
    source: end(ABI.gnttab_copy.source, (flags & COPY_SOURCE_IS_REF) !== 0),
    destination: end(ABI.gnttab_copy.dest, (flags & COPY_DESTINATION_IS_REF) !== 0),
    length: bytes.readUInt16LE(ABI.gnttab_copy.len),
    status,
  };
};

const transfer: Operation<GrantTransfer> = (call, bytes, address, status) => {
  const at = ABI.gnttab_transfer;
  const receiver = bytes.readUInt16LE(at.domid);
  const ref = bytes.readUInt32LE(at.ref);
  const entry = call.grantEntries.asUsed(receiver, ref, address);
  return { frame: bytes.readBigUInt64LE(at.mfn), receiver, ref, entry, status };
};

const setup: Operation<Request> = (call, bytes, _address, status) => {
  const at = ABI.gnttab_setup_table;
  const frames = bytes.readUInt32LE(at.nr_frames);
  const given = call.written.array(pointer(bytes.readBigUInt64LE(at.frame_list)), 8, frames, (b) =>
    b.readBigUInt64LE(),
  );
  const domain = resolveSelf(bytes.readUInt16LE(at.dom), call.domain);
  return { type: 'grant-setup', domain, frames, given: numberRuns(given), status };
};

function version(call: SeenCall): Request | null {
  const address = pointer(call.args[1] ?? 0n);
  const asked = call.read.bytes(address, 4)?.readUInt32LE();
  const given = call.written.bytes(address, 4)?.readUInt32LE() ?? null;
  return asked === undefined ? null : { type: 'grant-version', asked, given };
}

export function grantRequest(call: SeenCall): Request | null {
  switch (call.op) {
    case 'map_grant_ref':
      return { type: 'grant-map', ops: batch(call, ABI.gnttab_map_grant_ref, map) };
    case 'unmap_grant_ref':
      return { type: 'grant-unmap', ops: batch(call, ABI.gnttab_unmap_grant_ref, unmap) };
    case 'unmap_and_replace':
      return { type: 'grant-unmap', ops: batch(call, ABI.gnttab_unmap_and_replace, unmapAndReplace) };
    case 'copy':
      return { type: 'grant-copy', ops: batch(call, ABI.gnttab_copy, copy) };
    case 'transfer':
      return { type: 'grant-transfer', ops: batch(call, ABI.gnttab_transfer, transfer) };
    case 'setup_table':
      return batch(call, ABI.gnttab_setup_table, setup)[0] ?? null;
    case 'set_version':
      return version(call);
    default:
      return null;
  }
}
