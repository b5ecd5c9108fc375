/** The warnings about Xen's limits name the right limit, and Xen's own test programs get none. */
import { execFileSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { prepareLab } from '../../capture/recorder/machine/lab.js';
import { openLedger, orThrow, record } from '../../index.js';
import { scratchFolder } from '../support/cli.js';
import { buildPrograms } from './programs/build.js';

const XEN_TESTS = ['test-resource', 'test-paging-mempool'];
const SCENARIO = `set -e
  ${XEN_TESTS.map((name) => `/files/${name}`).join('\n')}
  mark tested
  xl create -q -p -e /dev/null 'name="sparse"' 'type="pvh"' 'kernel="/guest/kernel"' memory=96
  xl mem-max sparse 128
  /files/scatter "$(xl domid sparse)"
  mark scattered
  xl destroy sparse`;

const lab = orThrow(await prepareLab(console.error)());
const folder = scratchFolder();

function fetchXenTests(): string[] {
  execFileSync('apt-get', ['download', 'xen-utils-4.17'], { cwd: folder, stdio: 'pipe' });
  execFileSync('dpkg-deb', ['-x', readdirSync(folder).find((name) => name.endsWith('.deb'))!, '.'], { cwd: folder });
  return XEN_TESTS.map((name) => join(folder, 'usr/lib/xen-4.17/bin', name));
}

it('grant tables that are set up at full size, and then a paging pool that runs out', async () => {
  const [log, scenario] = [join(folder, 'limits.db'), join(folder, 'limits.sh')];
  writeFileSync(scenario, SCENARIO);
  orThrow(await record(log, { scenario, files: [...fetchXenTests(), buildPrograms(lab).scatter] })());
  const ledger = orThrow(openLedger(log));
  const problems = (options) =>
    orThrow(ledger.audit(options))
      .findings.filter(({ severity }) => severity !== 'note')
      .map(({ key }) => key);
  expect(problems({ at: 'tested' })).toEqual([]);
  expect(problems({ rules: ['p2m.pool-exhausted', 'reservation.refused', 'grant.table-full'] })).toEqual([
    'p2m.pool-exhausted: domain sparse: exhausted',
  ]);
  ledger.close();
});
