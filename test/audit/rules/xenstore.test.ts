import { describe, expect, test } from 'vitest';
import { NOTHING_SEEN, UNSEEN_DOMAIN } from '../../../events/schema/observations.js';
import { applyXenStore, createXenStore } from '../../../projections/xenstore.js';
import { auditEvents } from '../../../audit/engine/audit.js';
import { deviceOfGrant, devicesOf } from '../../../queries/devices.js';

const [FRONT, BACK] = ['/local/domain/1/device/vif/0', '/local/domain/0/backend/vif/1/0'];
const write = (path: string, value = '') => ({ op: 'write', path, value });
const chmod = (path: string, ...permissions: string[]) => ({ op: 'setperms', path, permissions });
const by = (domain: number | null, ...ops) => ({ kind: 'xenstore', domain, ops, error: null });
const seen = (what) => ({ kind: 'observation', via: 'a dump', ...NOTHING_SEEN, ...what });
const only = (...ids: number[]) =>
  seen({ allDomains: true, domains: ids.map((id) => ({ ...UNSEEN_DOMAIN, id, alive: true })) });
const listing = (...nodes: [string, string, ...string[]][]) =>
  seen({
    store: {
      root: '/',
      nodes: nodes.map(([path, value, ...list]) => ({
        path,
        value,
        partial: false,
        permissions: list.length > 0 ? list : ['n0'],
      })),
    },
  });
const later = { kind: 'mark', name: 'later', time: 600e9 };
const clockChange = { kind: 'seam', reason: '' };
const gap = { kind: 'gap', topic: 'xenstore', reason: '', loss: null };

const boot = by(0, { op: 'reset' }, { op: 'daemon', name: 'oxenstored' });
const guest = by(
  0,
  ...[write('/local/domain/1'), chmod('/local/domain/1', 'n0', 'r1'), write('/local/domain/1/name', 'web')],
  ...[write(FRONT), chmod(FRONT, 'n1', 'r0'), write(`${FRONT}/backend`, BACK), write(`${BACK}/frontend`, FRONT)],
  { op: 'introduce', domain: 1 },
);
const states = (front: number, back: number) =>
  by(0, write(`${FRONT}/state`, `${front}`), write(`${BACK}/state`, `${back}`));
const release = by(null, { op: 'release', domain: 1 });
const cleanUp = by(0, { op: 'rm', path: '/local/domain/1' }, { op: 'rm', path: '/local/domain/0/backend/vif/1' });

const logged = (events) =>
  events.map((event, index) => ({ time: 0, source: null, place: null, ...event, seq: index + 1 }));
const findings = (rule: string, events) =>
  auditEvents(logged(events)).findings.filter((finding) => finding.rule === rule);

function traces(rule: string, cases: [string, object[], string?, RegExp?][]) {
  describe(rule, () => {
    test.each(cases.map(([name, events, expected, message]) => ({ name, events, expected, message })))(
      '$name',
      ({ events, expected, message }) => {
        const found = findings(rule, events);
        expect(found.map(({ severity, domain }) => `${severity} ${domain}`)).toEqual(
          expected === undefined ? [] : [expected],
        );
        if (message !== undefined) expect(found[0]?.message).toMatch(message);
      },
    );
  });
}

const rename = by(1, write('/local/domain/1/name', 'x'));
traces('xenstore.permission', [
  ['a guest writes its own nodes', [boot, guest, by(1, write(`${FRONT}/a/b`), chmod(`${FRONT}/a`, 'n1', 'r2'))]],
  ['it writes one that it may only read', [boot, guest, rename], 'error 1', /wrote \/local\/domain\/1\/name.*n0,r1/],
  ['it creates one where it may not', [boot, guest, by(1, write('/x/y'))], 'error 1'],
  ['it gives one away', [boot, guest, by(1, chmod(FRONT, 'n0'))], 'error 1', /another owner/],
  ['an excerpt may lack the line that gave it the node', [by(0, { op: 'rm', path: '/local/domain/1' }), guest, rename]],
  [
    'an excerpt shows the permissions being set',
    [guest, by(0, chmod('/local/domain/1/name', 'n0')), rename],
    'error 1',
  ],
  ['it is refused', [boot, guest, { ...rename, error: 'EACCES' }]],
  [
    "a stub domain has its target's rights",
    [boot, guest, by(0, { op: 'set-target', domain: 2, target: 1 }), by(2, write(`${FRONT}/a`))],
  ],
  ['a gap may hide a change of permissions', [boot, guest, gap, rename]],
  ['the node is uncertain', [boot, guest, by(0, { op: 'doubt', path: '/local/domain/1/name', value: null }), rename]],
]);

const lateWrite = by(0, write('/local/domain/1/memory/target', '1'));
const named = listing(['/local/domain/1/name', 'web']);
traces('xenstore.leftover', [
  ['a clean teardown', [boot, guest, release, cleanUp, later]],
  ['one that is under way', [boot, guest, release], 'note 1'],
  ['one that never finished', [boot, guest, release, later], 'warning 1', /backend\/vif\/1/],
  ['a late write', [boot, guest, release, cleanUp, lateWrite], 'warning 1', /come back.*memory\/target/],
  [
    'one that a dump saw and that was removed',
    [boot, guest, release, cleanUp, lateWrite, listing(['/local/domain/1/a', '']), cleanUp],
    'note 1',
    /cleared/,
  ],
  ['the id is used again', [boot, guest, release, cleanUp, guest, later]],
  ['a listing with a domain that Xen lacks', [named, only(0)], 'warning 1'],
  ['the same from another clock', [only(0), clockChange, named]],
  ['a guest made after the list', [only(0), boot, guest, later]],
]);

const shared = listing(['/shared', '', 'n0', 'r1']);
traces('xenstore.stale-permission', [
  ['the reader lives', [shared, only(0, 1)]],
  ['the reader is gone', [shared, only(0)], 'warning 1', /\/shared/],
  ['the daemon dropped the entry', [boot, guest, shared, release, later]],
]);

traces('xenstore.quota', [
  [
    'a directory too long for one reply',
    [{ ...by(1, { op: 'other', name: 'directory', path: '/a' }), error: 'E2BIG' }],
  ],
  ['too many nodes', [boot, { ...by(1, write('/a')), error: 'EQUOTA' }], 'warning 1', /quota-maxentity/],
  [
    'too many watches',
    [{ ...by(1, { op: 'other', name: 'watch', path: '/a' }), error: 'E2BIG' }],
    'warning 1',
    /--watch-nb/,
  ],
]);

const notice = (what) => ({
  kind: 'notice',
  domain: 1,
  vcpu: null,
  speaker: 'linux',
  text: '',
  message: null,
  values: [],
  notice: { domain: 1, device: 'device/vif/0', ...what },
});
const timeout = notice({ type: 'xenbus-timeout', closing: false, state: 1, peerState: 1 });
traces('xenbus.stuck', [
  ['connected', [boot, guest, states(4, 4), later]],
  ['a guest without the driver', [boot, guest, states(1, 2), later]],
  ['closing just now', [boot, guest, states(4, 5)], 'note 1'],
  [
    'closing for ever',
    [boot, guest, states(4, 5), later],
    'warning 1',
    /Connected \(4\).*Closing \(5\).*waits for domain 1/,
  ],
  ['a state from before a gap', [boot, guest, states(1, 2), gap, by(0, write(`${BACK}/state`, '4')), later]],
  [
    'a driver that failed',
    [boot, guest, states(6, 6), by(0, write('/local/domain/1/error/device/vif/0/error', '28 no grants'))],
    'warning 1',
    /28 no grants/,
  ],
  ['a timeout', [timeout], 'warning 1', /gave up waiting/],
  ['a timeout, and then a connection', [boot, guest, timeout, states(4, 4)], 'note 1'],
  ['an error', [notice({ type: 'xenbus-error', error: 28 })], 'warning 1', /ENOSPC/],
]);

const queues = by(
  1,
  write(`${FRONT}/multi-queue-num-queues`, '2'),
  write(`${FRONT}/queue-0/tx-ring-ref`, '8'),
  write(`${FRONT}/queue-1/tx-ring-ref`, '9'),
);
const connected = [boot, guest, queues, states(4, 4), later];
const table = (whole: boolean, ...refs: number[]) => ({
  ...seen({
    grantTables: [
      { size: { domain: 1 }, whole, grants: refs.map((ref) => ({ ref, grantee: 0, mfn: ref, pin: 1, entry: null })) },
    ],
  }),
  time: later.time,
});
traces('xenbus.ring-ref', [
  ['both rings are mapped', [...connected, table(true, 8, 9)]],
  ['one is not', [...connected, table(true, 8)], 'warning 1', /grant 1:9 .* is not mapped/],
  ['the dump is cut off', [...connected, table(false, 8)]],
  ['the dump is older than the connection', [table(true), ...connected]],
  ['the dump is on another clock', [...connected, clockChange, table(true)]],
]);

test('devices pair their ends, and are found by the grants of their rings', () => {
  const store = createXenStore();
  for (const event of logged(connected)) applyXenStore(store, event);
  expect(devicesOf(store)).toMatchObject([
    {
      kind: 'vif',
      id: '0',
      frontend: { domain: 1, path: FRONT, state: 4 },
      backend: { domain: 0, path: BACK, state: 4 },
      rings: [{ ref: 8, seq: 3 }, { ref: 9 }],
    },
  ]);
  expect([deviceOfGrant(store, 1, 9)?.kind, deviceOfGrant(store, 1, 10)]).toEqual(['vif', null]);
});
