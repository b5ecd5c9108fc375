/**
 * Limits on imported events, in addition to the range of each number. A run takes a few bytes however long it is, so
 * without these limits a short line could cause hours of replay. docs/import.md lists them.
 */
import { TABLE_ENTRIES } from '../../domain/frames.js';
import { hex, type Gfn, type Mfn } from '../../domain/ids.js';
import { number } from '../../domain/words.js';
import type { PartialTable } from './bookkeeping.js';
import type { Effects, M2pChange } from './effects.js';
import { effectsOf, type Event } from './event.js';
import type { NumberRun, Request, ExtentRequest } from './requests.js';

/** Xen's own limit is 3,072, and a request that it refuses for that has at most 4,096. */
export const MAX_PATH_CHARACTERS = 8192;
export const MAX_LINE_BYTES = 64 << 20;
/** For all the lines of an event that is written in parts. An event is held in memory as a whole. */
export const MAX_EVENT_CHARACTERS = 2 ** 30;
const FRAME_NUMBERS = 2 ** 40;
/** Four times the frames of a host of 16 TiB, as a frame may change more than once in a call. */
const MAX_LIST_FRAMES = 2 ** 34;
/** For one reservation. Xen's toolstack asks for 2^20 extents at a time, and Xen does far fewer in one call. */
export const MAX_EXTENTS = 2 ** 22;
const MAX_IRREGULAR_M2P_FRAMES = 2 ** 18;
const RUN_LISTS = ['owners', 'types', 'm2p', 'p2m', 'counts', 'allocations'] as const;

/** A message that names the field which exceeds a limit, or null if none does. */
type Excess = string | null;

const total = (runs: readonly { readonly count: number }[]): number => runs.reduce((sum, { count }) => sum + count, 0);

const above = (field: string, amount: number, things: string, limit: number): Excess =>
  amount > limit ? `${field}: ${number(amount)} ${things}, and the limit is ${number(limit)}` : null;

function excessOfRuns(
  field: string,
  runs: readonly { readonly mfn: Mfn | null; readonly gfn?: Gfn; readonly count: number }[],
): Excess {
  if (runs.length === 0) return null;
  const at = runs.findIndex(({ mfn, gfn = 0, count }) => Math.max(mfn ?? 0, gfn) + count > FRAME_NUMBERS);
  if (at >= 0) return `${field}[${String(at)}]: it runs past ${hex(FRAME_NUMBERS - 1)}, the highest frame number`;
  return above(field, total(runs), 'frames in all', MAX_LIST_FRAMES);
}

/** Such a run cannot be stored compactly, so the projection keeps each of its entries. */
const isIrregular = ({ pfn, count, step }: M2pChange): boolean =>
  pfn !== null && count > 1 && (step === 0 || pfn >= FRAME_NUMBERS);

/** The same entries within the limit on irregular runs. A starting state may have gathered more, from many events. */
export function withinM2pLimit(runs: readonly M2pChange[]): readonly M2pChange[] {
  if (total(runs.filter(isIrregular)) <= MAX_IRREGULAR_M2P_FRAMES) return runs;
  const singles = ({ mfn, count, pfn, step }: M2pChange): M2pChange[] =>
    Array.from({ length: count }, (_, at) => ({
      mfn: mfn + at,
      count: 1,
      pfn: (pfn ?? 0n) + BigInt(at * step),
      step: 0,
    }));
  return runs.flatMap((run) => (isIrregular(run) ? singles(run) : run));
}

function wraps({ pfn, count, step }: M2pChange): boolean {
  const last = pfn === null ? 0n : pfn + BigInt((count - 1) * step);
  return BigInt.asUintN(64, last) !== last;
}

function excessOfPartialTables(field: string, tables: readonly PartialTable[]): Excess {
  const longest = tables.reduce((most, { entries }) => Math.max(most, total(entries)), 0);
  return above(field, longest, 'entries in one page table', TABLE_ENTRIES);
}

/** Each item of the other lists is about one frame, entry or domain, so the length of the line limits them. */
function excessOfLists(effects: Effects): Excess {
  const { m2p, partialTables } = effects;
  const wrapped = m2p.findIndex(wraps);
  if (wrapped >= 0) return `m2p[${String(wrapped)}]: its pfn runs below 0 or beyond 64 bits`;
  const irregular = 'frames in runs whose pfn does not change or is above any frame number';
  return (
    RUN_LISTS.reduce<Excess>((found, list) => found ?? excessOfRuns(list, effects[list]), null) ??
    above('m2p', total(m2p.filter(isIrregular)), irregular, MAX_IRREGULAR_M2P_FRAMES) ??
    excessOfPartialTables('partialTables', partialTables)
  );
}

function excessOfEffects(field: string, effects: Effects): Excess {
  const excess = excessOfLists(effects);
  return excess && `${field}.${excess}`;
}

const excessOfExtents = (field: string, runs: readonly NumberRun[]): Excess =>
  above(field, total(runs), 'extents', MAX_EXTENTS);

const excessOfReservation = (field: string, { asked, given }: ExtentRequest): Excess =>
  excessOfExtents(`request.${field}.asked`, asked) ?? excessOfExtents(`request.${field}.given`, given);

function excessOfRequest(request: Request): Excess {
  if (request.type === 'grant-setup' || request.type === 'grant-status')
    return excessOfExtents('request.given', request.given);
  if (request.type === 'command') return excessOfExtents('request.frames', request.frames);
  if ('reservation' in request) return excessOfReservation('reservation', request.reservation);
  if (request.type !== 'exchange') return null;
  return excessOfReservation('surrendered', request.surrendered) ?? excessOfReservation('received', request.received);
}

function excessOfPaths(field: string, items: readonly object[]): Excess {
  const lengthOf = (item: object): number => ('path' in item && typeof item.path === 'string' ? item.path.length : 0);
  const longest = items.reduce((most, item) => Math.max(most, lengthOf(item)), 0);
  return above(field, longest, 'characters in a XenStore path', MAX_PATH_CHARACTERS);
}

/** Null if the event is within every limit. Otherwise it reads like `request.reservation.asked: …`. */
export function excessOf(event: Event): string | null {
  if (event.kind === 'xenstore') return excessOfPaths('ops', event.ops);
  if (event.kind === 'observation') {
    const { owners, state, store } = event;
    return (
      excessOfRuns('owners', owners) ??
      (state && excessOfEffects('state', state)) ??
      (store && excessOfPaths('store', [{ path: store.root }, ...store.nodes]))
    );
  }
  const [request, effects] = [event.kind === 'hypercall' ? event.request : null, effectsOf(event)];
  return (request && excessOfRequest(request)) ?? (effects && excessOfEffects('effects', effects));
}
