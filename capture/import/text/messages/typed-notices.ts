/** Makes the notice of a message whose figures the projections or the rules need. */
import { hypercallOf } from '../../../../domain/hypercalls.js';
import type { DomId } from '../../../../domain/ids.js';
import type { Fields } from '../../../../domain/messages/explain.js';
import type { TypedNotice } from '../../../../domain/messages/message.js';
import type { Notice } from '../../../../events/schema/notices.js';
import { typeClash, type XenVersion } from '../formats/console/type-words.js';

export interface Circumstances {
  /** The domain that the message or its prefix names. */
  readonly named: DomId | null;
  /** The domain that was running, or whose kernel printed the message. */
  readonly caller: DomId | null;
  readonly isKernel: boolean;
  readonly version: XenVersion | null;
}

const UINT32 = 0xffffffff;

/** A maptrack is always the caller's own, and so is the grant table that any domain but dom0 sets up. */
function tableOwner(table: 'grant' | 'maptrack', { named, caller, isKernel }: Circumstances): DomId | null {
  return isKernel ? caller : (named ?? (table === 'maptrack' || caller !== 0 ? caller : null));
}

/** A debug build of Xen overwrites the number of each call that it has run. */
function callName(number: number | null): string | null {
  const name = number === null ? null : hypercallOf(number).name;
  return name === String(number) ? null : name;
}

/** Null if a number that the notice needs is missing. */
export function typedNotice(typed: TypedNotice, fields: Fields, circumstances: Circumstances): Notice | null {
  const { named, caller, version } = circumstances;
  const count = (name: string, max = Number.MAX_SAFE_INTEGER): number | null => {
    const value = fields.number(name);
    return value !== null && value >= 0 && value <= max ? value : null;
  };
  const [pages, frames, ref] = [count('pages'), count('frames'), count('ref', UINT32)];
  switch (typed.type) {
    case 'over-allocation': {
      const maxPages = count('maxPages');
      return pages === null || maxPages === null ? null : { type: typed.type, domain: named, pages, maxPages };
    }
    case 'allocation-failed': {
      const figures = { order: count('order', UINT32), done: count('done'), extents: count('extents') };
      return { type: typed.type, domain: tableOwner('grant', circumstances), ...figures };
    }
    case 'pod-exhausted':
      return { type: typed.type, domain: named, pages, entries: count('entries') };
    case 'table-grown':
      if (frames === null) return null;
      return { type: typed.type, domain: tableOwner(typed.table, circumstances), table: typed.table, frames };
    case 'table-full': {
      // Without the limit, a table that failed to grow may as well have lacked memory.
      if (fields.text('wanted') !== null && fields.text('max') === null) return null;
      const domain = tableOwner(typed.table, circumstances);
      return { type: typed.type, domain, table: typed.table, frames, maxFrames: count('max') };
    }
    case 'grant-refused': {
      const entry = { flags: count('flags', UINT32), grantee: count('grantee', 0xffff) };
      return { type: typed.type, domain: named, ref, reason: typed.reason, ...entry };
    }
    case 'grant-in-use':
      return { type: typed.type, domain: caller, ref, outcome: typed.outcome };
    case 'table-refused': {
      const frame = { mfn: fields.word('mfn'), pfn: fields.word('pfn') };
      const clash = typeClash(fields.word('saw'), fields.word('expected'), version);
      return { type: typed.type, domain: named ?? caller, reason: typed.reason, ...frame, ...clash };
    }
    case 'multicall-failed': {
      const error = count('error', 2 ** 31);
      return { type: typed.type, domain: caller, name: callName(count('op')), result: error && -error };
    }
    case 'xenbus-timeout': {
      const states = { closing: typed.closing, state: count('state'), peerState: count('peer') };
      return { type: typed.type, domain: caller, device: `device/${fields.text('path') ?? ''}`, ...states };
    }
    case 'xenbus-error': {
      const device = `device/${(fields.text('device') ?? '').replace(/-(?:\d+-)?/, '/')}`;
      return { type: typed.type, domain: named ?? caller, device, error: count('error') };
    }
    case 'balloon-stuck':
      return { type: typed.type, domain: caller, growing: typed.growing, pages };
    case 'domain-crashed':
    case 'paging-pool-exhausted':
      return { type: typed.type, domain: named };
    case 'xen-booted':
      return { type: typed.type };
  }
}
