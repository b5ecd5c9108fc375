// The history of a large host, in the JSON Lines form. Such a host is too large to record, so it is generated.
// Memory is as scattered as Xen's allocator can leave it: 2 MiB blocks in random order, and each with a page ballooned out.
import { randomBelow } from './timing.js';

const BLOCK = 512;
const ORDER = 9;
const DOM0_BLOCKS = 2048;
const EXTENTS_A_CALL = 64;
const GRANTS = 64;
const PV_EVERY = 10;
const [DEVICE_MAP, PERMITTED_AND_IN_USE, PRESENT_AND_WRITABLE] = [1, 0x19, 3];

const hex = (value) => `0x${value.toString(16)}`;
const singly = (numbers) => numbers.map((first) => ({ first: hex(first), count: 1, step: 0 }));
const use = (mfn, count, type) => ({ mfn: hex(mfn), count, type, pinned: type === 'l1', released: false });
const moved = (mfn, count, from, to) => ({ mfn: hex(mfn), count, from, to, pool: 'domheap' });

function call(domain, name, op, result, request, effects) {
  return { kind: 'hypercall', domain, vcpu: 0, name, op, result, preempted: false, request, effects };
}

function shuffled(first, count) {
  const numbers = Array.from({ length: count }, (_, index) => first + index);
  for (const [at, other] of randomBelow(count, count).entries())
    [numbers[at], numbers[other]] = [numbers[other], numbers[at]];
  return numbers;
}

class Guest {
  pages = 0;

  /** `blocks` has the first frame of each 2 MiB of the guest. */
  constructor(id, blocks) {
    this.id = id;
    this.blocks = blocks;
    this.translated = id % PV_EVERY !== 0;
  }

  record(stage, created = false) {
    const { id, pages, translated } = this;
    return { id, created, stage, pages, maxPages: this.blocks.length * BLOCK, privileged: false, translated };
  }

  control(op, stage) {
    const request = { type: 'domain-control', domain: this.id };
    return call(0, 'domctl', op, 0, request, { domains: [this.record(stage, op === 'createdomain')] });
  }

  *populate() {
    const { id: domain } = this;
    for (let at = 0; at < this.blocks.length; at += EXTENTS_A_CALL) {
      const mfns = this.blocks.slice(at, at + EXTENTS_A_CALL);
      const gfn = (index) => hex((at + index) * BLOCK);
      const asked = [{ first: gfn(0), count: mfns.length, step: BLOCK }];
      const reservation = { domain, extents: hex(mfns.length), order: ORDER, flags: 0, asked, given: singly(mfns) };
      const entry = (mfn, index) => ({ domain, gfn: gfn(index), count: BLOCK, mfn: hex(mfn), type: 'ram' });
      this.pages += mfns.length * BLOCK;
      const request = { type: 'populate', reservation, start: 0, done: mfns.length };
      yield call(0, 'memory_op', 'populate_physmap', mfns.length, request, {
        domains: [this.record('building')],
        owners: mfns.map((mfn) => moved(mfn, BLOCK, 'free', domain)),
        m2p: mfns.map((mfn, index) => ({ mfn: hex(mfn), count: BLOCK, pfn: gfn(index), step: 1 })),
        p2m: this.translated ? mfns.map(entry) : [],
      });
    }
  }

  /** A PV kernel maps all its memory with small pages. The tables lie in its first block, one for each of the others. */
  pinTables() {
    const [home, ...mapped] = this.blocks;
    const ops = mapped.map((_, index) => ({ command: 'pin_l1_table', arg1: hex(home + index), arg2: '0x0' }));
    const entries = (mfn) => [{ index: 0, count: BLOCK, pte: hex(mfn * 4096 + PRESENT_AND_WRITABLE), step: 1 }];
    const request = { type: 'mmu-ext', frameOwner: this.id, ops, done: ops.length };
    return call(this.id, 'mmuext_op', null, 0, request, {
      types: [use(home, mapped.length, 'l1'), ...mapped.map((mfn) => use(mfn, BLOCK, 'writable'))],
      tables: mapped.map((mfn, index) => ({ mfn: hex(home + index), whole: true, entries: entries(mfn) })),
    });
  }

  *connect() {
    const { id } = this;
    const [front, back] = [`/local/domain/${id}/device/vbd/51712`, `/local/domain/0/backend/vbd/${id}/51712`];
    const nodes = {
      [`/local/domain/${id}/name`]: `guest-${id}`,
      [`${front}/backend`]: back,
      [`${front}/ring-ref`]: '8',
      [`${front}/state`]: '4',
      [`${back}/frontend`]: front,
      [`${back}/state`]: '4',
      ...Object.fromEntries(Array.from({ length: 50 }, (_, index) => [`/local/domain/${id}/data/${index}`, 'value'])),
    };
    const writes = Object.entries(nodes).map(([path, value]) => ({ op: 'write', path, value }));
    yield { kind: 'xenstore', domain: 0, ops: [{ op: 'introduce', domain: id }, ...writes] };

    const ops = Array.from({ length: GRANTS }, (_, index) => {
      const mfn = hex(this.blocks[index + 1]);
      const entry = { flags: 1, domain: 0, frame: this.translated ? hex((index + 1) * BLOCK) : mfn };
      const handle = id * GRANTS + index;
      return { granter: id, ref: 8 + index, flags: DEVICE_MAP, address: '0x0', entry, status: 0, handle, mfn };
    });
    const inUse = ({ ref, entry }) => ({ granter: id, ref, entry: { ...entry, flags: PERMITTED_AND_IN_USE } });
    const references = ops.map(({ mfn }) => ({ mfn, general: 1, typed: 1 }));
    const effects = { references, grantEntries: ops.map(inUse) };
    yield call(0, 'grant_table_op', 'map_grant_ref', 0, { type: 'grant-map', ops }, effects);
  }

  *balloon() {
    const { id: domain, translated } = this;
    const holes = this.blocks.slice(1).map((first, index) => {
      const offset = 1 + ((first / BLOCK) % (BLOCK - 1));
      return { mfn: first + offset, gfn: (index + 1) * BLOCK + offset, table: this.blocks[0] + index, offset };
    });
    if (!translated) {
      const ops = holes.map(({ table, offset }) => ({ pointer: hex(table * 4096 + offset * 8), value: '0x0' }));
      const request = { type: 'mmu-update', tableOwner: domain, frameOwner: domain, ops, done: ops.length };
      const cleared = (index) => [{ index, count: 1, pte: '0x0', step: 0 }];
      yield call(domain, 'mmu_update', null, 0, request, {
        types: holes.map(({ mfn }) => use(mfn, 1, 'none')),
        tables: holes.map(({ table, offset }) => ({ mfn: hex(table), whole: false, entries: cleared(offset) })),
      });
    }
    const asked = singly(holes.map(({ mfn, gfn }) => (translated ? gfn : mfn)));
    const reservation = { domain, extents: hex(holes.length), order: 0, flags: 0, asked };
    this.pages -= holes.length;
    const request = { type: 'decrease', reservation, start: 0, done: holes.length };
    yield call(domain, 'memory_op', 'decrease_reservation', holes.length, request, {
      domains: [this.record('running')],
      owners: holes.map(({ mfn }) => moved(mfn, 1, domain, 'free')),
      m2p: holes.map(({ mfn }) => ({ mfn: hex(mfn), count: 1, pfn: null, step: 0 })),
      p2m: translated ? holes.map(({ gfn }) => ({ domain, gfn: hex(gfn), count: 1, type: 'none' })) : [],
    });
  }

  *life() {
    yield this.control('createdomain', 'building');
    yield* this.populate();
    yield this.control('unpausedomain', 'running');
    if (!this.translated) yield this.pinTables();
    yield* this.connect();
    yield* this.balloon();
  }
}

/** `domains` counts dom0. A guest has at most 513 blocks, so that its tables fit into one. */
export function* largeHost(hostFrames, domains) {
  const dom0Frames = DOM0_BLOCKS * BLOCK;
  const dom0 = { id: 0, created: true, stage: 'running', pages: dom0Frames, privileged: true, translated: false };
  const owners = [moved(0, dom0Frames, null, 0), moved(dom0Frames, hostFrames - dom0Frames, null, 'free')];
  yield { kind: 'start', hostFrames, effects: { domains: [dom0], owners } };
  yield { kind: 'xenstore', domain: 0, ops: [{ op: 'reset' }] };

  const free = shuffled(DOM0_BLOCKS, hostFrames / BLOCK - DOM0_BLOCKS).map((block) => block * BLOCK);
  const each = Math.min(BLOCK + 1, Math.floor(free.length / (domains - 1)));
  for (let id = 1; id < domains; id++) yield* new Guest(id, free.slice((id - 1) * each, id * each)).life();
}
