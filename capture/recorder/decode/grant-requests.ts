/** The argument structures of `grant_table_op`. */
import { PAGE_BYTES } from '../../../domain/frames.js';
import { resolveSelf } from '../../../domain/ids.js';
import type { CopyEnd, Request } from '../../../events/schema/requests.js';
import { ABI, type Structure, type WordBytes } from './abi.js';
import { low32, pointerIn, type CommandDecoders, type SeenCall } from './call.js';
import { runsAt, structureAt, structuresAt, type SeenStructure } from './structures.js';

const COPY_SOURCE_IS_REF = 1;
const COPY_DESTINATION_IS_REF = 2;

function batch<Field extends string, Op>(
  call: SeenCall,
  structure: Structure<Field | 'status'>,
  operation: (op: SeenStructure<Field | 'status'>, status: number | null) => Op,
): Op[] {
  return structuresAt(call, structure, pointerIn(call, 1), low32(call.args[2])).map((op) => {
    const status = op.answer('status');
    return operation(op, status === null ? null : Number(BigInt.asIntN(16, status)));
  });
}

function map(call: SeenCall): Request {
  const ops = batch(call, ABI.gnttab_map_grant_ref, (op, status) => {
    const [granter, ref] = [op.number('dom'), op.number('ref')];
    const [handle, busAddress] = status === 0 ? [op.answer('handle'), op.answer('dev_bus_addr')] : [null, null];
    return {
      granter,
      ref,
      flags: op.number('flags'),
      address: op.word('host_addr'),
      entry: call.grantEntries.asUsed(granter, ref, op.address),
      status,
      handle: handle === null ? null : Number(handle),
      mfn: busAddress === null ? null : Number(busAddress) / PAGE_BYTES,
    };
  });
  return { type: 'grant-map', ops };
}

function unmap(call: SeenCall): Request {
  const ops = batch(call, ABI.gnttab_unmap_grant_ref, (op, status) => {
    const [address, busAddress] = [op.word('host_addr'), op.word('dev_bus_addr')];
    return { handle: op.number('handle'), address, busAddress, replacement: null, status };
  });
  return { type: 'grant-unmap', ops };
}

function unmapAndReplace(call: SeenCall): Request {
  const ops = batch(call, ABI.gnttab_unmap_and_replace, (op, status) => {
    const [address, replacement] = [op.word('host_addr'), op.word('new_addr')];
    return { handle: op.number('handle'), address, busAddress: 0n, replacement, status };
  });
  return { type: 'grant-unmap', ops };
}

const NO_GRANT = { ref: null, entry: null, subPage: null, transitive: null };

function copy(call: SeenCall): Request {
  const ops = batch(call, ABI.gnttab_copy, (op, status) => {
    const end = (side: 'source' | 'dest', isRefFlag: number): CopyEnd => {
      const seen = op.part(side, ABI.gnttab_copy_ptr);
      const [domain, offset] = [resolveSelf(seen.number('domid'), call.domain), seen.number('offset')];
      if ((op.number('flags') & isRefFlag) === 0) return { domain, offset, frame: seen.word('u'), ...NO_GRANT };
      const ref = seen.number('u');
      return { domain, offset, frame: null, ref, ...call.grantEntries.asCopied(domain, ref, op.address) };
    };
    const [source, destination] = [end('source', COPY_SOURCE_IS_REF), end('dest', COPY_DESTINATION_IS_REF)];
    return { source, destination, length: op.number('len'), status };
  });
  return { type: 'grant-copy', ops };
}

function transfer(call: SeenCall): Request {
  const ops = batch(call, ABI.gnttab_transfer, (op, status) => {
    const [receiver, ref] = [op.number('domid'), op.number('ref')];
    return { frame: op.word('mfn'), receiver, ref, entry: call.grantEntries.asUsed(receiver, ref, op.address), status };
  });
  return { type: 'grant-transfer', ops };
}

function swap(call: SeenCall): Request {
  const ops = batch(call, ABI.gnttab_swap_grant_ref, (op, status) => ({
    ref: op.number('ref_a'),
    otherRef: op.number('ref_b'),
    status,
  }));
  return { type: 'grant-swap', ops };
}

function tableFrames(
  call: SeenCall,
  type: 'grant-setup' | 'grant-status',
  structure: typeof ABI.gnttab_setup_table,
  frameBytes: WordBytes,
): Request | null {
  const requests = batch(call, structure, (op, status) => {
    const frames = op.number('nr_frames');
    const given = runsAt(call.written, op.pointer('frame_list'), frameBytes, 0, frames);
    return { type, domain: resolveSelf(op.number('dom'), call.domain), frames, given, status };
  });
  return requests[0] ?? null;
}

function version(call: SeenCall): Request | null {
  const seen = structureAt(call, ABI.gnttab_set_version, pointerIn(call, 1));
  const given = seen?.answer('version') ?? null;
  return seen && { type: 'grant-version', asked: seen.number('version'), given: given === null ? null : Number(given) };
}

export const GRANT_DECODERS: CommandDecoders = {
  map_grant_ref: map,
  unmap_grant_ref: unmap,
  unmap_and_replace: unmapAndReplace,
  copy,
  transfer,
  swap_grant_ref: swap,
  setup_table: (call) => tableFrames(call, 'grant-setup', ABI.gnttab_setup_table, call.wordBytes),
  // This list has 64-bit numbers for every caller.
  get_status_frames: (call) => tableFrames(call, 'grant-status', ABI.gnttab_get_status_frames, 8),
  set_version: version,
};
