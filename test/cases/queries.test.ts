import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { orThrow } from '../../index.js';
import { inProject } from '../support/cli.js';
import { ledgerOfText } from '../support/evidence.js';

const FOLDER = inProject('test/fixtures/cases');
const CASES = readdirSync(FOLDER, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.txt'));
const textOf = (start: string) => readFileSync(`${FOLDER}/${CASES.find((name) => name.startsWith(start))}`, 'utf8');
const HEADING = 'Name                                        ID   Mem VCPUs\tState\tTime(s)\n';
const row = (name, id, state = '-b----') =>
  `${name.padEnd(40)} ${String(id).padStart(5)}   512     1     ${state}      12.5\n`;

async function ask(text: string) {
  const ledger = await ledgerOfText(text);
  return {
    ledger,
    state: orThrow(ledger.state()),
    findings: orThrow(ledger.audit()).findings,
    why: (subject: string) => orThrow(ledger.why(subject)).summary,
    changes: (subject: string) => [...orThrow(ledger.history(subject))].flatMap(({ changes }) => changes),
  };
}

const warnings = async (text: string) => (await ask(text)).findings.filter(({ severity }) => severity !== 'note');

test.each(CASES)('the queries know the domain of each finding and message in %s', async (name) => {
  const { ledger, state, findings, why } = await ask(textOf(name));
  const notices = [...orThrow(ledger.events({ kinds: ['notice'] }))].map(({ notice }) => notice);
  const ids = new Set([...findings, ...notices].flatMap(({ domain }) => domain ?? []));
  expect([...state.domains, ...state.ended].map(({ id }) => id)).toEqual(expect.arrayContaining([...ids]));
  for (const id of ids) {
    expect(why(`domain ${id}`)).not.toMatch(/shows nothing|\bexists\b/);
    expect(orThrow(ledger.why(`domain ${id}`)).evidence).not.toEqual([]);
  }
  expect(why('domain 31000')).toMatch(/shows nothing|not in Xen's list/);
});

test('a guest that ran out of populate-on-demand memory has crashed', async () => {
  const { state, why } = await ask(textOf('reports/11'));
  expect(state.domains).toMatchObject([
    { id: 14, status: 'shutdown', shutdownReason: 'crash', pages: 262160, maxPages: null },
  ]);
  expect(why('domain 14')).toMatch(/has crashed.*\. Domain 14 .*populate-on-demand.*262,160 pages.*786,400 entries/);
});

test('a crash after a list replaces its state, and a later list replaces the crash', async () => {
  const [list, crash] = [HEADING + row('Domain-0', 0), '(XEN) Domain 5 (vcpu#0) crashed on cpu#2:\n'];
  const crashed = await ask(list + row('web', 5) + crash);
  expect(crashed.state.domains[1]).toMatchObject({ id: 5, status: 'shutdown', shutdownReason: 'crash' });
  expect(crashed.changes('domain 5')).toContain('stage running -> shutdown');
  const gone = await ask(crash + list);
  expect(gone.state).toMatchObject({ domains: [{ id: 0 }], ended: [{ id: 5, how: 'unlisted' }] });
  expect(gone.why('domain 5')).toMatch(/not in Xen's list.*crash/);
});

test('a domain whose directory was removed does not exist', async () => {
  const { state, why, changes, findings } = await ask(textOf('reports/12'));
  expect(findings).toEqual([]);
  expect(state.domains.map(({ id }) => id)).toEqual([2]);
  expect(state.ended).toMatchObject([{ id: 7, name: 'birch', how: 'removed' }]);
  expect(why('domain 7')).toMatch(/removed from XenStore.*`xl list`.*poweroff/);
  expect(changes('domain 7').slice(-2)).toEqual(['asked to shut down ("poweroff")', 'directory removed from XenStore']);
});

test('a toolstack that clears a directory before it creates a domain has not removed the domain', async () => {
  const log = ['rm        /local/domain/7', 'mkdir     /local/domain/7', 'write     /local/domain/7/name birch'];
  const { state } = await ask(log.map((line) => `May  6 11:02:10 pine oxenstored:  A9  ${line}\n`).join(''));
  expect(state).toMatchObject({ domains: [{ id: 7, name: 'birch', status: null }], ended: [] });
});

test('the sizes of tables come from the messages about their growth', async () => {
  const { state, why } = await ask(textOf('reports/15'));
  expect(state.domains).toMatchObject([
    { id: 0, maptrackFrames: 14, grantFrames: null, status: null },
    { id: 4, grantFrames: 6, maxGrantFrames: null },
    { id: 6, grantFrames: 5 },
  ]);
  expect(why('domain 0')).toContain('maptrack table has 14 frames');
});

test('a frame and a grant that a message names are known', async () => {
  const { why } = await ask(
    '(XEN) d5: IOMMU mapping dfn 3c41a0 to mfn 3c41a1 failed: -12\n(XEN) grant_table.c:1:d0v1 Bad ref 0x355 for d3\n',
  );
  expect(why('frame 0x3c41a1')).toMatch(/IOMMU.*ENOMEM/);
  expect(why('grant 3:853')).toMatch(/853.*\. .*853/);
});

test.each(['--p---', '--ps--'])('a row of xl list with the state %s does not revive a dying domain', async (flags) => {
  expect(await warnings(textOf('formats/01').replace('--p---', flags))).toMatchObject([
    { rule: 'domain.zombie', domain: 4 },
  ]);
});

test.each(['03', '12', '14', '16', '19'])('formats/%s has no warning', async (name) => {
  expect(await warnings(textOf(`formats/${name}`))).toEqual([]);
});

test('video memory hides no more than its own size', async () => {
  const [finding] = await warnings(textOf('formats/03').replace('"131072"', '"114688"'));
  expect(finding.message).toContain('16 MiB too much, apart from 112 MiB');
  expect(await warnings(textOf('formats/03').replace('videoram', 'memory-offset'))).toEqual([]);
});

test('a target above static-max needs xl mem-max first', async () => {
  expect((await warnings(textOf('formats/17')))[0].message).toMatch(/static-max.*`xl mem-max` first/);
  expect((await warnings(textOf('formats/17').replace('"524288"', '"1048576"')))[0].message).not.toContain('mem-max');
});

test.each([
  ['formats/12', textOf('formats/12'), 1],
  ['formats/13', textOf('formats/13'), 1],
  [
    'syslog',
    ['00 h xenstored:  D3  write     data/ip 10.0.0.5', '09 h xenstored:  D3  error     EACCES ']
      .map((line) => `Mar  1 10:00:${line}\n`)
      .join(''),
    1,
  ],
  ['an error at once', textOf('formats/12').replace('11:30:00.000', '10:00:00.001'), 0],
])('only an error that follows at once undoes a write: %s', async (_, text, count) => {
  const nodes = orThrow((await ask(text)).ledger.xenstore());
  expect(nodes.filter(({ value }) => value === '10.0.0.5')).toHaveLength(count);
});

const traced = (request, error) =>
  `io: IN 0x5500c0 (d3) 20260301 10:00:00 ${request}\nio: OUT 0x5500c0 (d3) 20260301 10:00:00 ERROR (${error} )\n`;
const accessed = (request, error) =>
  `[20260301T10:00:00.000Z]  D3  ${request}\n[20260301T10:00:00.000Z]  D3  error     ${error} \n`;

test.each([
  ['quota-transaction or quota-maxrequests', textOf('formats/13')],
  ['quota-maxentity', accessed('write     data/a 1', 'EQUOTA')],
  ['quota-maxsize', accessed('write     data/a 1', 'E2BIG')],
  ['quota-maxwatch', accessed('watch     data/a t ', 'EQUOTA')],
  ['quota-maxrequests', accessed('rm        data/a ', 'EQUOTA')],
  ['--quota transaction-nodes=N', textOf('formats/15')],
  ['--transaction', traced('TRANSACTION_START ( )', 'ENOSPC')],
  ['--watch-nb', traced('WATCH (data/a t )', 'E2BIG')],
  ['--watch-nb', traced('WATCH (data/a t )', 'ENOSPC')],
  ['--perm-nb', traced('SET_PERMS (data/a n3 r1 r2 r4 r5 r6 )', 'ENOSPC')],
  ['--entry-nb or --entry-size', traced('WRITE (data/a 1)', 'ENOSPC')],
  ['--entry-size', traced(`WRITE (data/a ${'x'.repeat(2100)})`, 'ENOSPC')],
])('the quota is %s', async (setting, text) => {
  const [{ rule, domain, message }] = await warnings(text);
  expect([rule, domain, /raise (.*?) [io]n /.exec(message)[1]]).toEqual(['xenstore.quota', 3, setting]);
});

test('DOMID_ANY gives only the access that its entry has', async () => {
  expect(await warnings(textOf('formats/14').replace('b32757', 'r32757'))).toMatchObject([
    { rule: 'xenstore.permission' },
  ]);
});

test('a directory that comes back is found without the debug lines', async () => {
  expect(await warnings(textOf('formats/18'))).toMatchObject([{ rule: 'xenstore.leftover', domain: 2 }]);
});

test('a long pool name is read, and a row that cannot be read does not make its domain gone', async () => {
  expect((await ask(textOf('formats/16'))).state.domains.map(({ id }) => id)).toEqual([0, 2, 3]);
  const { state, findings } = await ask(textOf('formats/16').replace('12.5Pool', 'nanPool'));
  expect(state.domains.map(({ id }) => id)).toEqual([0, 2, 3]);
  expect(findings.map(({ rule }) => rule)).not.toContain('xenstore.leftover');
});

test('xl list -l gives names and targets', async () => {
  expect((await ask(textOf('formats/19'))).state.domains).toMatchObject([
    { id: 0, name: 'Domain-0', targetPages: 262144, pages: null },
  ]);
  const guest = (domid, type, name) => ({
    domid,
    config: {
      c_info: { type, name, domid: 99 },
      b_info: {
        avail_vcpus: [0, 1],
        max_memkb: 2097152,
        target_memkb: 1048576,
        video_memkb: type === 'hvm' ? 8192 : 0,
        [`type.${type}`]: {},
      },
      disks: [{ name: 'disk', backend_domid: 0 }],
    },
  });
  const { state } = await ask(
    `# xl list -l\n${JSON.stringify([guest(3, 'pvh', 'a "b"'), guest(4, 'hvm', 'win')], null, 4)}\n`,
  );
  expect(state.domains).toMatchObject([
    { id: 3, name: 'a "b"', targetPages: 262144, status: null },
    { id: 4, name: 'win', targetPages: null },
  ]);
});

const UUID = '6f1d2c3b-0000-4000-8000-00000000000a';

test('xl vm-list gives names', async () => {
  const { state } = await ask(
    `UUID                                  ID    name\n${UUID}  12    web 2                \n`,
  );
  expect(state.domains).toMatchObject([{ id: 12, name: 'web 2', status: null }]);
});

test('list_domains gives states and sizes', async () => {
  const { state, findings } =
    await ask(`id |                                 uuid |  state | tot pages | max pages | shadow pages
 0 | ${UUID} |     R  |    196608 |       N/A |            0
 7 | ${UUID} |    B H |    262100 |    262400 |         2304
 9 | ${UUID} | DS   H |        12 |    262400 |            0
`);
  expect(state.domains).toMatchObject([
    { id: 0, status: 'running', pages: 196608, maxPages: null },
    { id: 7, status: 'running', pages: 262100, maxPages: 262400 },
    { id: 9, status: 'dying', pages: 12 },
  ]);
  expect(findings).toMatchObject([{ rule: 'domain.zombie', domain: 9 }]);
});
