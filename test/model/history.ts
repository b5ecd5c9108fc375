/**
 * Valid histories: what a correct Xen would record under careless guests. They come from a naive model that shares
 * only the event types with the product, so they can judge its projections and its rules.
 */
import fc from 'fast-check';
import type { Logged } from '../../events/schema/event.js';
import { Dice } from './dice.js';
import { copy, map, revoke, transfer, unmap } from './grants.js';
import { boot, create, destroy, reap, setMaximum, shutDown, tearDown, unpause } from './lifecycle.js';
import { levelOf, Machine, pteOf } from './machine.js';
import { exchange, grow, shrink } from './memory.js';
import { unrelatedCalls, mark, observe } from './observations.js';
import { closeForeign, pin, renumber, trappedWrite, unhook, unpin, update } from './page-tables.js';
import { isReleased, Recorder } from './recorder.js';
import { storeRequest } from './store.js';
import { translatedGuest } from './translated.js';

/** Each kind of step, with how often it is tried. */
const STEPS = {
  mark: [mark, 1],
  unrelatedCalls: [unrelatedCalls, 1],
  observe: [observe, 3],
  create: [create, 3],
  unpause: [unpause, 6],
  setMaximum: [setMaximum, 2],
  shutDown: [shutDown, 1],
  destroy: [destroy, 1],
  tearDown: [tearDown, 5],
  reap: [reap, 4],
  grow: [grow, 4],
  shrink: [shrink, 4],
  exchange: [exchange, 2],
  pin: [pin, 6],
  unpin: [unpin, 2],
  update: [update, 6],
  closeForeign: [closeForeign, 2],
  renumber: [renumber, 1],
  trappedWrite: [trappedWrite, 3],
  unhook: [unhook, 3],
  map: [map, 7],
  unmap: [unmap, 7],
  revoke: [revoke, 1],
  copy: [copy, 2],
  transfer: [transfer, 4],
  translatedGuest: [translatedGuest, 1],
  storeRequest: [storeRequest, 8],
} as const;

type StepKind = keyof typeof STEPS;
export const STEP_KINDS = Object.keys(STEPS) as StepKind[];
const WEIGHTED_KINDS = STEP_KINDS.flatMap((kind) => Array<StepKind>(STEPS[kind][1]).fill(kind));

/** Steps, each with the seed of its choices. Any plan gives a valid history, so any part of one can be dropped. */
export type Plan = readonly (readonly [StepKind, number])[];

function stateOf({ frames, domains, mappings, store }: Machine) {
  return {
    frames: frames.map((frame) => {
      const { mfn, owner, type, pinned, pfn } = frame;
      return { mfn, owner, type, pinned, released: isReleased(frame), pfn };
    }),
    /** The present entries of all page tables, by `table:index`. */
    entries: Object.fromEntries(
      frames
        .filter((frame) => levelOf(frame) > 0)
        .flatMap(({ mfn, entries }) =>
          [...entries].map(([index, entry]) => [`${String(mfn)}:${String(index)}`, pteOf(entry)]),
        ),
    ) as Record<string, bigint>,
    domains: domains
      .map(({ id, stage, pages, maxPages }) => ({ id, stage, pages, maxPages }))
      .sort((a, b) => a.id - b.id),
    mappings: mappings
      .map(({ granter, ref, grantee, handle, frame, writable, host, device }) => {
        return {
          granter: granter.id,
          ref,
          grantee: grantee.id,
          handle,
          mfn: frame.mfn,
          writable,
          host: host !== null,
          device,
        };
      })
      .sort((a, b) => a.grantee - b.grantee || a.handle - b.handle),
    store: Object.fromEntries(store),
  };
}

export type ExpectedState = ReturnType<typeof stateOf>;

export interface History {
  readonly plan: Plan;
  readonly events: Logged[];
  /** The kinds of step that recorded something, and the cases that they met. */
  readonly covered: ReadonlySet<string>;
  /** The model after the event `seq`. This runs the plan again. */
  expectedAt(seq: number): ExpectedState;
}

function run(plan: Plan, machine: Machine, onEvent: (seq: number) => void): Recorder {
  const recorder = new Recorder(machine, onEvent);
  boot(machine, recorder);
  for (const [kind, seed] of plan) {
    const before = recorder.events.length;
    STEPS[kind][0](machine, recorder, new Dice(seed));
    if (recorder.events.length > before) recorder.covered.add(kind);
  }
  const noTrouble = { message: null, crash: null, call: null, during: null, dom0: null, console: [] };
  recorder.emit({ kind: 'end', ending: 'completed', ...noTrouble });
  return recorder;
}

export function historyOf(plan: Plan): History {
  const { events, covered } = run(plan, new Machine(), () => undefined);
  const expectedAt = (seq: number): ExpectedState => {
    const machine = new Machine();
    let state: ExpectedState | undefined;
    run(plan, machine, (at) => {
      if (at === seq) state = stateOf(machine);
    });
    if (state === undefined) throw new RangeError(`the history has no event ${String(seq)}`);
    return state;
  };
  return { plan, events, covered, expectedAt };
}

/** A step gives about one event. The host's state is in the first, and XenStore starts in the second. */
export function validHistory(seed: number, steps: number): History {
  const dice = new Dice(seed);
  // Tests rely on the histories of certain seeds, and those have only PV guests.
  const kinds = WEIGHTED_KINDS.filter((kind) => kind !== 'translatedGuest');
  return historyOf(Array.from({ length: steps }, () => [dice.pick(kinds)!, dice.below(2 ** 31)] as const));
}

/** Shrinks by dropping steps. A failure prints the plan, which `historyOf` takes. */
export function validHistories(maxSteps: number): fc.Arbitrary<History> {
  const step = fc.noShrink(fc.noBias(fc.tuple(fc.constantFrom(...WEIGHTED_KINDS), fc.nat())));
  return fc
    .array(step, { maxLength: maxSteps, size: 'max' })
    .map((plan) => Object.assign(historyOf(plan), { [fc.toStringMethod]: () => `historyOf(${JSON.stringify(plan)})` }));
}
