/** Runs the collect script in the emulated dom0, and holds its archive against the recording of the same run. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { prepareLab } from '../../capture/recorder/machine/lab.js';
import { collectScript, loadLedger, openLedger, orThrow, record, type Ledger, type State } from '../../index.js';
import { buildPrograms } from './programs/build.js';

const WEB = 1;

const lab = orThrow(await prepareLab(console.error)());
const folder = mkdtempSync(join(tmpdir(), 'xenledger-collect-'));
const out = join(folder, 'out');
let archive: string;
let recorded: Ledger;
let imported: Ledger;

beforeAll(async () => {
  const [log, script] = [join(folder, 'run.db'), join(folder, 'collect.sh')];
  const { bare, gnt } = buildPrograms(lab);
  writeFileSync(script, collectScript());
  const recording = record(log, {
    scenario: fileURLToPath(new URL('scenarios/collect.sh', import.meta.url)),
    files: [bare, gnt, script],
    saveTo: out,
    onErrorOutput: (chunk) => process.stderr.write(chunk),
  });
  orThrow(await recording());
  archive = readdirSync(out).find((name) => name.endsWith('.tar.gz'))!;
  recorded = orThrow(openLedger(log));
  imported = orThrow(await loadLedger([join(out, archive)])());
});

afterAll(() => {
  recorded?.close();
  imported?.close();
  rmSync(folder, { recursive: true });
});

const saved = (name: string): string => readFileSync(join(out, name), 'utf8');
const member = (name: string): string =>
  execFileSync('tar', ['-xzOf', join(out, archive), '--wildcards', `*/${name}`], { encoding: 'utf8' });

it('completes every step, names its archive and leaves nothing else', () => {
  expect(member('0-manifest.txt')).not.toMatch(/^step (failed|cut|skipped)/m);
  expect(saved('printed.txt')).toContain(`/out/${archive}`);
  expect(saved('left.txt').match(/.*xenledger.*/g)).toEqual([archive]);
});

it('leaves the console its contents, and has each line of it once', () => {
  const [before, after] = [saved('console-before.txt'), saved('console-after.txt')];
  expect(before).toContain('Xen version');
  expect(after.slice(0, before.length)).toBe(before);
  expect(['xl-dmesg.txt', 'debug-key-1-q.txt', 'debug-key-2-g.txt', 'debug-key-3-m.txt'].map(member).join('')).toBe(
    after,
  );
});

it('warns of the zombie, with its references and the process that holds them', () => {
  const findings = orThrow(imported.audit()).findings.filter(({ severity }) => severity !== 'note');
  expect(findings).toMatchObject([{ rule: 'domain.zombie', severity: 'warning', domain: WEB, until: null }]);
  const { message } = findings[0]!;
  const pid = saved('holder-pid.txt').trim();
  const command = '/files/gnt map 1 8 9 10 11';
  expect(message).toContain(command);
  expect(message.replace(command, '').match(/\w+/g)).toEqual(
    expect.arrayContaining(['dom0', '8', '9', '10', '11', pid]),
  );
});

it('gives the state and the XenStore tree that the recording has', () => {
  const essentials = ({ domains, grants }: State) => ({
    domains: domains.map(({ id, name, status, pages, maxPages, targetPages }) =>
      // Nothing that a host keeps has the name or the target of a destroyed domain, but for a log of XenStore.
      status === 'dying' ? { id, status, pages, maxPages } : { id, name, status, pages, maxPages, targetPages },
    ),
    grants: grants.map(({ granter, ref, grantee, mfn, writable }) => ({ granter, ref, grantee, mfn, writable })),
  });
  const expected = essentials(orThrow(recorded.state({ at: 'collected' })));
  expect(expected.domains.map(({ status }) => status)).toEqual(['running', 'dying', 'running']);
  expect(essentials(orThrow(imported.state()))).toEqual(expected);

  const tree = (ledger: Ledger) =>
    orThrow(ledger.xenstore()).map(({ path, value, permissions }) => ({ path, value, permissions }));
  expect(tree(imported)).toEqual(tree(recorded));
});
