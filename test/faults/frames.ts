/** Faults in the bookkeeping of frames and reservations. */
import { pteFrame } from '../../domain/frames.js';
import { ownerOf, poolOf, useOf } from '../../projections/frames.js';
import { grantsOf } from '../../projections/grants.js';
import { reservationOf } from '../../projections/reservations.js';
import * as m from './mutation.js';

const BALLOON = ['increase', 'decrease', 'populate'];
const isLiving = (host, id) => ['building', 'running'].includes(host.domains.live.get(id)?.stage);
const changesTotal = (host) => (record) =>
  record.pages !== null && !record.created && record.pages !== reservationOf(host.reservations, record.id).pages;
const ownBalloon = (event, host, ...types) =>
  m.requestOf(event, ...types) && !host.domains.live.get(event.domain).privileged;

const enteringStrangersFrame = (type) => (event, host) => {
  const mfn = ownBalloon(event, host, 'populate') && m.strangersFrame(host, event.domain);
  return mfn && m.adding(event, 'p2m', { domain: event.domain, gfn: 0x100, count: 1, mfn, type });
};

export const FRAME_FAULTS = [
  ...m.faultsFor('frame.single-owner', {
    'an allocation is doubled': (event) => {
      const change = m.effectsIn(event).owners.find(m.isAllocation);
      return change && m.adding(event, 'owners', change);
    },
    'a freeing is doubled': (event) => {
      const change = m.effectsIn(event).owners.find(m.isFreeing);
      return change && m.adding(event, 'owners', change);
    },
    "another domain's frame is allocated": (event, host) => {
      const change = m.effectsIn(event).owners.find(m.isAllocation);
      const mfn = change && m.strangersFrame(host, change.to);
      return mfn && m.adding(event, 'owners', { ...change, mfn, count: 1 });
    },
  }),
  ...m.faultsFor('frame.freed-in-use', {
    'a page that is given up while mapped is freed at once': (event) => {
      const released = m.requestOf(event, 'decrease') && m.effectsIn(event).types.find((change) => change.released);
      return released && m.adding(event, 'owners', m.freeing(released.mfn, event.request.reservation.domain));
    },
    'teardown frees a granted frame': (event, host) => {
      const [grant] = event.op === 'destroydomain' ? grantsOf(host.grants, event.request.domain) : [];
      return grant && m.adding(event, 'owners', m.freeing(grant.mfn, grant.granter));
    },
  }),
  ...m.faultsFor('frame.conservation', {
    'an allocation is dropped': (event) =>
      !m.requestOf(event, 'exchange') && m.dropping(event, 'owners', m.isAllocation),
    // transfer.accounting reports the totals of a transfer.
    'a change of the total is dropped': (event, host) =>
      event.op !== 'transfer' && m.dropping(event, 'domains', changesTotal(host)),
    'an allocation goes to the wrong domain': (event, host) =>
      m.changing(
        event,
        'owners',
        ({ to, ...rest }) => m.isAllocation({ to, ...rest }) && m.anotherDomain(host, to) !== undefined,
        ({ to }) => ({ to: m.anotherDomain(host, to) }),
      ),
  }),
  ...m.faultsFor('p2m.authorised', {
    "a P2M entry names another domain's frame as the domain's own": enteringStrangersFrame('ram'),
    'a P2M entry maps a frame that was not granted': enteringStrangersFrame('grant'),
    'an unprivileged domain gets a foreign entry': enteringStrangersFrame('foreign'),
  }),
  ...m.faultsFor('frame.type-exclusive', {
    'a writable page is pinned': (event, host) => {
      const op = event.result < 0 && m.requestOf(event, 'mmu-ext')?.ops[event.request.done];
      const mfn =
        op?.command?.startsWith('pin_') && useOf(host.frames, Number(op.arg1))?.type === 'writable' && Number(op.arg1);
      return (
        mfn && m.adding({ ...event, result: 0 }, 'types', { mfn, count: 1, type: 'l1', pinned: true, released: false })
      );
    },
    'a leaf table maps itself writable': (event, host) =>
      m.changing(event, 'tables', m.isLeafWrite(host), ({ mfn, entries }) => ({
        entries: [{ ...entries[0], count: 1, pte: (BigInt(mfn) << 12n) | 7n }],
      })),
    'a page becomes a table while it is writable': (event) => {
      const isTable = ({ type, count }) => count === 1 && /^l\d$/.test(type);
      const table = m
        .effectsIn(event)
        .tables.find(({ whole, entries }) => whole && entries.some(({ pte }) => (pte & 3n) === 3n));
      const leaf =
        table &&
        m.effectsIn(event).types.some((change) => isTable(change) && change.mfn === table.mfn && change.type === 'l1');
      const mfn = leaf && pteFrame(table.entries.find(({ pte }) => (pte & 3n) === 3n).pte);
      return mfn && m.adding(event, 'types', { mfn, count: 1, type: 'l2', pinned: false, released: false });
    },
  }),
  ...m.faultsFor('frame.translation', {
    'an M2P update is dropped': (event) =>
      m.requestOf(event, 'populate', 'exchange', 'grant-transfer') &&
      m.dropping(event, 'm2p', ({ pfn }) => pfn !== null),
    'an M2P entry is off by one': (event) =>
      m.requestOf(event, 'populate', 'exchange', 'grant-transfer') &&
      m.changing(
        event,
        'm2p',
        ({ pfn }) => pfn !== null,
        ({ pfn }) => ({ pfn: pfn + 1n }),
      ),
  }),
  ...m.faultsFor('reservation.within-max', {
    'an allocation at the maximum succeeds': (event, host) => {
      const request = m.requestOf(event, 'increase', 'populate');
      if (!request || event.preempted || request.done >= request.reservation.extents) return null;
      const { domain: id, order } = request.reservation;
      const known = m.effectsIn(event).domains.find((record) => record.id === id) ?? {
        ...host.domains.live.get(id),
        ...reservationOf(host.reservations, id),
        created: false,
      };
      const pages = known.pages + 2 ** order;
      return (
        pages > known.maxPages &&
        m.withEffects(m.withRequest(event, { done: request.done + 1 }), { domains: [{ ...known, pages }] })
      );
    },
    'an allocation is counted twice over': (event, host) =>
      m.requestOf(event, 'populate') &&
      m.changing(
        event,
        'domains',
        ({ id, pages, maxPages }) => 2 * pages - reservationOf(host.reservations, id).pages > maxPages,
        ({ id, pages }) => ({ pages: 2 * pages - reservationOf(host.reservations, id).pages }),
      ),
  }),
  ...m.faultsFor('reservation.privilege', {
    "a request for another domain's memory succeeds": (event, host) =>
      ownBalloon(event, host, ...BALLOON) &&
      event.request.reservation.domain !== event.domain &&
      m.withRequest(event, { done: 1 }),
    "a guest's balloon takes from the wrong domain": (event, host) =>
      ownBalloon(event, host, 'decrease') && m.changing(event, 'owners', m.isFreeing, () => ({ from: 0 })),
  }),
  ...m.faultsFor('reservation.extents', {
    'one extent more is reported than was done': (event, host) => {
      const request = m.requestOf(event, 'increase', 'populate');
      return request && isLiving(host, request.reservation.domain) && m.withRequest(event, { done: request.done + 1 });
    },
    'a freeing is dropped': (event) =>
      m.requestOf(event, 'decrease', 'exchange')?.done > 0 && m.dropping(event, 'owners', m.isFreeing),
    'a large extent is not aligned': (event) => {
      const { order, given } = m.requestOf(event, 'increase', 'populate')?.reservation ?? {};
      if (!(order > 0) || given.length === 0) return null;
      return m.withRequest(event, {
        reservation: {
          ...event.request.reservation,
          given: given.with(0, { ...given[0], first: given[0].first + 1n }),
        },
      });
    },
    'the address limit is ignored': (event) => {
      const change = m.requestOf(event, 'increase', 'populate') && m.effectsIn(event).owners.find(m.isAllocation);
      const addressBits = change && 12 + Math.floor(Math.log2(change.mfn));
      return change && m.withRequest(event, { reservation: { ...event.request.reservation, addressBits } });
    },
  }),
  ...m.faultsFor('shared-info.stable', {
    'the balloon frees the shared info': (event, host) =>
      ownBalloon(event, host, 'decrease') &&
      m.adding(event, 'owners', m.freeing(host.domains.live.get(event.domain).sharedInfo, event.domain)),
    "it is replaced by another domain's": (event, host) =>
      m.changing(
        event,
        'domains',
        ({ id, created, stage }) => id !== 0 && !created && stage === 'running',
        () => ({ sharedInfo: host.domains.live.get(0).sharedInfo }),
      ),
  }),
  ...m.faultsFor(
    'checkpoint.agrees',
    {
      'the table is written past the probe': (event, host) => {
        const change = event.op === 'createdomain' && m.effectsIn(event).owners.find(({ to }) => to === 'xen');
        return (
          change &&
          ownerOf(host.frames, change.mfn) === 'free' &&
          m.dropping(event, 'owners', (each) => each === change)
        );
      },
      "a frame of Xen's heap goes to the wrong domain": (event, host) =>
        event.op === 'createdomain' &&
        m.changing(
          event,
          'owners',
          ({ pool, mfn }) => pool === 'xenheap' && poolOf(host.frames, mfn) === null,
          () => ({ to: 0 }),
        ),
    },
    { atCheckpoint: true },
  ),
];
