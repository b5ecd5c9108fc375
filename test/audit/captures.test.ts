import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { orThrow } from '../../index.js';
import { ledgerOfFiles, unpackCaptures } from '../support/evidence.js';

const root = unpackCaptures();
const moments = ['zombie', 'limits'].flatMap((capture) =>
  readdirSync(join(root, capture))
    .filter((name) => /^\d-/.test(name))
    .map((name) => `${capture}/${name}`),
);
const read = (moment, file) => readFileSync(join(root, moment, file), 'latin1');
const findingsIn = async (path) => orThrow((await ledgerOfFiles(join(root, path))).audit()).findings;
const brief = (findings) =>
  findings.filter((f) => f.severity !== 'note').map((f) => `${f.severity} ${f.rule} ${f.domain}`);

describe.each(moments)('%s alone', (moment) => {
  test("gives the state in Xen's own dumps", async () => {
    const { domains, grants } = orThrow((await ledgerOfFiles(join(root, moment))).state());
    const keys = read(moment, 'debug-keys-gq.txt');
    const dumped = [
      ...keys.matchAll(/information for domain (\d+):\n.*dying=(\d).*\n.*nr_pages=(\d+).*max_pages=(\d+)/g),
    ];
    const expected = dumped.map(([, id, dying, pages, maxPages]) => {
      const name = new RegExp(`^(\\S+) +${id} `, 'm').exec(read(moment, 'xl-list.txt'))![1];
      const target = new RegExp(`^/local/domain/${id}/memory/target = "(\\d+)"`, 'm').exec(
        read(moment, 'xenstore-ls-fp.txt'),
      );
      return {
        id: Number(id),
        name: name === '(null)' ? null : name,
        status: dying === '0' ? 'running' : 'dying',
        pages: Number(pages),
        maxPages: Number(maxPages),
        targetPages: target && Number(target[1]) / 4,
      };
    });
    expect(expected.length).toBeGreaterThan(0);
    expect(domains).toMatchObject(expected);

    const rows = keys.split('grant-table for remote d').flatMap((table) =>
      [...table.matchAll(/\[(0x\w+)\] +(\d+) (0x\w+) (0x\w+)/g)].map(([, ref, grantee, mfn, pin]) => ({
        granter: parseInt(table),
        ref: Number(ref),
        grantee: Number(grantee),
        mfn: `0x${Number(mfn).toString(16)}`,
        writable: (Number(pin) & 0x00ff00ff) !== 0,
      })),
    );
    expect(grants).toMatchObject(rows);
  });
});

test.each([
  ...moments.filter((moment) => /^zombie\/[^6]|^limits\/1/.test(moment)).map((moment) => [moment, []]),
  ['zombie/6-zombie', ['warning domain.zombie 1']],
  // For want of grants, domain 2's second interface failed: guest-tight.log has "22 creating queues".
  ['limits/2-guests-running', ['warning grant.table-full 2', 'warning xenbus.stuck 2']],
  [
    'limits/3-target-above-maximum',
    [
      'warning reservation.refused 1',
      'warning grant.table-full 2',
      'warning reservation.target-missed 1',
      'warning xenbus.stuck 2',
    ],
  ],
  ['limits/5-late-write-leftover', ['warning xenstore.leftover 2']],
  ['zombie', []],
])('the audit of %s warns of %j', async (path, expected) => {
  expect(brief(await findingsIn(path)).sort()).toEqual(expected.toSorted());
});

test('the zombie is named with its holder and its four references', async () => {
  const ledger = await ledgerOfFiles(join(root, 'zombie/6-zombie'));
  const [{ message }] = orThrow(ledger.audit()).findings;
  expect(message).toMatch(/^Domain 1 .*4 pages \(16 KiB\).*dom0 .*references 787, 788, 789 and 790/);
  expect(orThrow(ledger.why('domain 1')).holders.map(({ domain, ref }) => [domain, ref])).toEqual(
    [0x313, 0x314, 0x315, 0x316].map((ref) => [0, ref]),
  );
});

test('in the whole run, the zombie is a note', async () => {
  const zombies = (await findingsIn('zombie')).filter(({ rule, domain }) => rule === 'domain.zombie' && domain === 1);
  expect(zombies).toMatchObject([{ severity: 'note', until: expect.any(Number) }]);
});

test('the whole of limits shows the full table, the refused balloon and the revived directory', async () => {
  const ledger = await ledgerOfFiles(join(root, 'limits'));
  const found = brief(orThrow(ledger.audit()).findings);
  expect(found).toEqual(
    expect.arrayContaining([
      'warning grant.table-full 2',
      'warning reservation.refused 1',
      'warning xenstore.leftover 2',
    ]),
  );
  expect(found.filter((finding) => /^error|null$/.test(finding))).toEqual([]);
  expect(orThrow(ledger.why('path /local/domain/2')).summary).toMatch(/left over.*removed it.*brought it back/);
});

test.each(['zombie/xl-dmesg.txt', 'zombie/dom0-dmesg.txt', 'limits/xl-dmesg.txt', 'limits/dom0-dmesg.txt'])(
  'the real log %s has no line that is not understood',
  async (path) => {
    expect((await findingsIn(path)).filter(({ rule }) => rule === 'evidence.not-understood')).toEqual([]);
  },
);
