/** Domains from boot to their last reference, after Xen's domain.c. */
import { OUTSIDE_CALLS } from '../../events/schema/event.js';
import { endMapping } from './grants.js';
import { HOST_FRAMES, isDying, type Domain, type Machine } from './machine.js';
import { allocateExtents } from './memory.js';
import { joined, type Recorder, type Step } from './recorder.js';
import { releaseFromStore, setUpStore, startStore } from './store.js';

const GUEST_IDS = [1, 2, 3, 4];
const XEN_FRAMES = 8;
const DOM0_PAGES = 64;

export function addDomain(machine: Machine, id: number): Domain | undefined {
  const sharedInfo = machine.findFree(0, null)?.[0];
  if (sharedInfo === undefined) return undefined;
  const empty = { translated: false, pages: 0, maxPages: 0, shutdownReason: null, destroyedAt: null };
  const domain: Domain = { id, sharedInfo, grants: new Map(), stage: 'building', ...empty };
  machine.domains.push(domain);
  machine.move(sharedInfo, id, 'xenheap');
  Object.assign(sharedInfo, { type: 'writable', typeReferences: 1 });
  return domain;
}

function control(recorder: Recorder, op: string, { id, maxPages }: Domain): void {
  recorder.call(0, 'domctl', op, {
    request: { type: 'domain-control', domain: id, maxPages: op === 'max_mem' ? maxPages : null, asked: [], given: [] },
  });
}

export function boot(machine: Machine, recorder: Recorder): void {
  for (const frame of machine.frames.slice(0, XEN_FRAMES)) machine.move(frame, 'xen');
  Object.assign(addDomain(machine, 0)!, { stage: 'running', maxPages: 2 * DOM0_PAGES });
  machine.findFree(Math.log2(DOM0_PAGES), null)!.forEach((frame, pfn) => {
    machine.move(frame, 0);
    frame.pfn = pfn;
  });
  const each = machine.frames.map(({ mfn, owner, pool }) => ({ mfn, count: 1, from: null, to: owner, pool }));
  const owners = joined(each, (a, b) => a.to === b.to && a.pool === b.pool);
  const effects = recorder.effects()!;
  const invalid = machine.frames
    .filter(({ pfn }) => pfn === null)
    .map(({ mfn }) => ({ mfn, count: 1, pfn: null, step: 0 }));
  const m2p = [...effects.m2p, ...joined(invalid, () => true)];
  recorder.emit({
    kind: 'start',
    hostFrames: HOST_FRAMES,
    effects: { ...effects, owners, m2p },
    mappings: [],
    counted: null,
    dump: null,
  });
  startStore(machine, recorder);
}

const wasUsed = (recorder: Recorder, id: number): boolean =>
  recorder.events.some((event) => event.kind === 'change' && event.effects.domains.some((gone) => gone.id === id));

export const create: Step = (machine, recorder, dice) => {
  const id = GUEST_IDS.find((each) => machine.domain(each) === undefined);
  const domain = id === undefined ? undefined : addDomain(machine, id);
  if (domain === undefined) return;
  if (wasUsed(recorder, domain.id)) recorder.covered.add('id reused');
  control(recorder, 'createdomain', domain);
  const [order, extents] = [dice.below(4), 4 + dice.below(8)];
  domain.maxPages = extents * 2 ** order + dice.below(24);
  control(recorder, 'max_mem', domain);
  allocateExtents(machine, recorder, dice, { type: 'populate', caller: 0, domain, order, extents, addressBits: null });
  setUpStore(machine, recorder, domain.id);
};

export const unpause: Step = (machine, recorder, dice) => {
  const domain = dice.pick(machine.domains.filter(({ stage }) => stage === 'building'));
  if (domain === undefined) return;
  domain.stage = 'running';
  control(recorder, 'unpausedomain', domain);
};

export const setMaximum: Step = (machine, recorder, dice) => {
  const domain = dice.pick(machine.domains)!;
  domain.maxPages = Math.max(0, domain.pages - 8 + dice.below(dice.oneIn(4) ? HOST_FRAMES : 32));
  if (domain.maxPages < domain.pages) recorder.covered.add('maximum below total');
  control(recorder, 'max_mem', domain);
};

export const shutDown: Step = (machine, recorder, dice) => {
  const domain = dice.pick(machine.running().filter(({ id }) => id !== 0));
  if (domain === undefined) return;
  domain.stage = 'shutdown';
  domain.shutdownReason = dice.pick(['poweroff', 'reboot', 'crash'] as const);
  recorder.call(domain.id, 'sched_op', 'shutdown');
};

/** Xen first releases the domain's mappings. Those in page tables keep their references until the tables go. */
export const destroy: Step = (machine, recorder, dice) => {
  const domain = dice.pick(machine.domains.filter((each) => each.id !== 0 && !isDying(each)));
  if (domain === undefined) return;
  domain.stage = 'dying';
  for (const mapping of machine.mappings.filter(({ grantee }) => grantee === domain)) {
    mapping.host = null;
    endMapping(machine, mapping, { host: false, device: true });
  }
  const request = { type: 'domain-control', domain: domain.id, maxPages: null, asked: [], given: [] } as const;
  domain.destroyedAt = recorder.call(0, 'domctl', 'destroydomain', { request, result: null, preempted: true });
  releaseFromStore(machine, recorder, domain.id, dice.oneIn(4));
};

/** One more continuation of `destroydomain`, which relinquishes some frames. */
export const tearDown: Step = (machine, recorder, dice) => {
  const domain = dice.pick(machine.domains.filter(({ stage }) => stage === 'dying'));
  if (domain === undefined) return;
  const left = machine.frames.filter(({ owner, allocated, pinned }) => owner === domain.id && (allocated || pinned));
  const now = left.slice(0, 1 + dice.below(64));
  for (const frame of now) {
    if (frame.pinned) machine.unpin(frame);
    machine.release(frame);
  }
  const preempted = now.length < left.length;
  if (!preempted) domain.stage = 'dead';
  if (!preempted && domain.pages > 0) recorder.covered.add('domain lingers');
  const request = { type: 'domain-control', domain: domain.id, maxPages: null, asked: [], given: [] } as const;
  const outcome = { result: preempted ? null : 0, preempted, continues: domain.destroyedAt };
  recorder.call(0, 'domctl', 'destroydomain', { request, ...outcome });
};

/** Deferred work frees a dead domain once it has no frame left. */
export const reap: Step = (machine, recorder) => {
  const domain = machine.domains.find(
    ({ id, stage }) => stage === 'dead' && machine.frames.every(({ owner }) => owner !== id),
  );
  if (domain === undefined) return;
  domain.stage = 'gone';
  machine.move(domain.sharedInfo, 'free');
  recorder.emit({ kind: 'change', ...OUTSIDE_CALLS, effects: recorder.effects()! });
};
