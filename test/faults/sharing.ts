/** Faults in grants, transfers, page tables and XenStore. */
import { pteFrame } from '../../domain/frames.js';
import { GNTMAP, GTF } from '../../domain/grants.js';
import { ownerOf } from '../../projections/frames.js';
import { activeGrant, mappingOf } from '../../projections/grants.js';
import * as m from './mutation.js';

const [BAD_HANDLE, BAD_PAGE] = [-4, -9];
const refused = ({ status }) => status < 0;
const granted = ({ status }) => status === 0;
const accepts = (entry, donor) => entry.flags === GTF.acceptTransfer && entry.domain === donor;
const isUnprivileged = (host, id) => host.domains.live.get(id)?.privileged === false;
const unmapped = (event, host) =>
  m.requestOf(event, 'grant-unmap')?.ops.map(({ handle }) => mappingOf(host.grants, event.domain, handle)) ?? [];
const isForeignMap = (event) => m.requestOf(event, 'grant-map')?.ops.every(({ granter }) => granter !== event.domain);

export const SHARING_FAULTS = [
  ...m.faultsFor('grant.authorised', {
    'a refused map succeeds': (event) =>
      m.changingOp(
        event,
        'grant-map',
        (op) => refused(op) && op.entry,
        ({ entry }) => ({ status: 0, handle: 9999, mfn: Number(entry.frame) }),
      ),
    'a refused copy succeeds': (event) => {
      const wasLookedAt = (end) => end.ref === null || end.entry !== null;
      const isForbidden = (op) =>
        refused(op) &&
        op.status !== -10 &&
        (op.source.entry || op.destination.entry || op.source.ref === null) &&
        wasLookedAt(op.source) &&
        wasLookedAt(op.destination);
      return m.changingOp(event, 'grant-copy', isForbidden, () => ({ status: 0 }));
    },
    'a map gives the wrong frame': (event) =>
      m.changingOp(event, 'grant-map', granted, ({ mfn }) => ({ mfn: mfn + 1 })),
    'a read-only mapping is writable': (event) =>
      m.requestOf(event, 'grant-map')?.ops.every(({ flags }) => flags & GNTMAP.readonly) &&
      m.changing(
        event,
        'tables',
        () => true,
        ({ entries }) => ({ entries: entries.map((run) => ({ ...run, pte: run.pte | 2n })) }),
      ),
  }),
  ...m.faultsFor('grant.balanced', {
    'an unmap drops no reference': (event) =>
      m.requestOf(event, 'grant-unmap') && m.dropping(event, 'references', () => true),
    'an unmap drops its references twice': (event) =>
      m.requestOf(event, 'grant-unmap') &&
      m.changing(
        event,
        'references',
        () => true,
        ({ general, typed }) => ({ general: 2 * general, typed: 2 * typed }),
      ),
    'a map takes no reference': (event) =>
      isForeignMap(event) && m.dropping(event, 'references', ({ general }) => general > 0),
    'a second unmap succeeds': (event) =>
      m.changingOp(
        event,
        'grant-unmap',
        ({ status }) => status === BAD_HANDLE,
        () => ({ status: 0 }),
      ),
  }),
  ...m.faultsFor('grant.in-use-flags', {
    'a map sets no flag': (event) =>
      m.requestOf(event, 'grant-map')?.ops.every(granted) && m.dropping(event, 'grantEntries', () => true),
    'the first of two unmaps clears the flags': (event, host) => {
      const [mapping, ...others] = unmapped(event, host);
      const grant = mapping && others.length === 0 && activeGrant(host.grants, mapping.granter, mapping.ref);
      if (!(grant?.mappings?.size > 1)) return null;
      const entry = { ...grant.entry, flags: grant.entry.flags & ~(GTF.reading | GTF.writing) };
      return m.withEffects(event, { grantEntries: [{ granter: grant.granter, ref: grant.ref, entry }] });
    },
  }),
  ...m.faultsFor('transfer.accepted', {
    'a transfer that is not accepted succeeds': (event) =>
      m.changingOp(
        event,
        'grant-transfer',
        (op) => refused(op) && op.entry && !accepts(op.entry, event.domain),
        () => ({ status: 0 }),
      ),
    'the entry is for another donor': (event) =>
      m.changingOp(event, 'grant-transfer', granted, ({ entry }) => ({ entry: { ...entry, domain: 0 } })),
  }),
  ...m.faultsFor('transfer.exclusive', {
    'a page that is in use is transferred': (event, host) =>
      m.changingOp(
        event,
        'grant-transfer',
        ({ status, frame }) => status === BAD_PAGE && ownerOf(host.frames, Number(frame)) !== null,
        () => ({ status: 0 }),
      ),
    "another domain's page is transferred": (event, host) =>
      m.changingOp(event, 'grant-transfer', granted, () => ({ frame: BigInt(m.strangersFrame(host, event.domain)) })),
  }),
  ...m.faultsFor('transfer.accounting', {
    "the receiver's total stays": (event) => {
      const op = m.requestOf(event, 'grant-transfer')?.ops.find(granted);
      return op && m.dropping(event, 'domains', ({ id }) => id === op.receiver);
    },
    "the donor's total stays": (event) =>
      m.requestOf(event, 'grant-transfer') && m.dropping(event, 'domains', ({ id }) => id === event.domain),
    'the frame goes to the wrong domain': (event) =>
      m.requestOf(event, 'grant-transfer')?.ops.some(granted) &&
      m.changing(
        event,
        'owners',
        ({ to }) => typeof to === 'number',
        () => ({ to: 0 }),
      ),
  }),
  ...m.faultsFor('pagetable.validated', {
    'a refused entry is accepted': (event, host) => {
      const request = event.result < 0 && isUnprivileged(host, event.domain) && m.requestOf(event, 'va-mapping');
      const mfn = request && pteFrame(request.pte);
      const isForbidden = request && (ownerOf(host.frames, mfn) !== event.domain || host.pageTables.tables.has(mfn));
      return isForbidden && m.withRequest({ ...event, result: 0 }, { done: 1 });
    },
    'a refused pin is accepted': (event) => {
      const op = event.result < 0 && m.requestOf(event, 'mmu-ext')?.ops[event.request.done];
      return (
        op?.command?.startsWith('pin_') && m.withRequest({ ...event, result: 0 }, { done: event.request.done + 1 })
      );
    },
    "a guest's entry maps another domain's frame": (event, host) =>
      isUnprivileged(host, event.domain) &&
      m.changing(event, 'tables', m.isLeafWrite(host), ({ entries }) => ({
        entries: [{ ...entries[0], count: 1, pte: (BigInt(m.strangersFrame(host, event.domain)) << 12n) | 5n }],
      })),
    'a trapped write lands in a directory': (event, host) => {
      const directory =
        event.outcome === 'emulated' &&
        [...host.pageTables.tables.values()].find(({ level, owner }) => level === 2 && owner === event.domain);
      return (
        directory &&
        m.changing(
          event,
          'tables',
          () => true,
          () => ({ mfn: directory.mfn }),
        )
      );
    },
  }),
  ...m.faultsFor('xenstore.permission', {
    'a refused write succeeds': (event) =>
      event.kind === 'xenstore' && event.error === 'EACCES' && event.ops[0].op === 'write' && { ...event, error: null },
    "a guest makes the toolstack's change": (event, host) => {
      const guest = m.anotherDomain(host, 0);
      const isPrivate =
        event.kind === 'xenstore' &&
        event.error === null &&
        event.ops.some(({ op, path }) => op === 'write' && path.startsWith('/libxl/'));
      return isPrivate && guest !== undefined && { ...event, domain: guest };
    },
  }),
];
