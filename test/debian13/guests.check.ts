/** run.sh runs this in Debian 13. It records guests.sh with that system's Xen and QEMU, and compares the log with Xen's accounts. */
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { openLog, type Log } from '../../events/log/log.js';
import { orThrow } from '../../index.js';
import { ledgerOf } from '../../library/ledger.js';
import { disagreementsAt, recordMoments, type Moment } from '../xen/accounts/moments.js';

// The log stays in the root until the next run, so that a failure can be examined.
const folder = join(tmpdir(), 'xenledger-guests');
let output = '';
let moments: Moment[];
let log: Log;

beforeAll(async () => {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  const path = join(folder, 'guests.db');
  moments = await recordMoments(path, {
    scenario: fileURLToPath(new URL('guests.sh', import.meta.url)),
    saveTo: join(folder, 'out'),
    onOutput: (chunk) => (output += chunk.toString()),
    onErrorOutput: (chunk) => process.stderr.write(chunk),
  });
  log = openLog(path, 'read');
});

afterAll(() => log?.close());

const moment = (name: string): Moment => moments.find((each) => each.name === name)!;

it('runs the Xen of Debian 13', () => {
  expect(readFileSync('/etc/debian_version', 'utf8')).toMatch(/^13\./);
  expect(output).toMatch(/^xen_version +: 4\.20\./m);
});

it('has both guests', () => {
  const { domains } = orThrow(ledgerOf(log).state({ at: moment('sharing').mark }));
  expect(domains.slice(1)).toMatchObject([
    { name: 'pvh', status: 'running' },
    { name: 'pv', status: 'running' },
  ]);
});

it.each(['sharing', 'cleaned-up'])('agrees with q, g, xenstore-ls and RAM at the moment %s', (name) => {
  expect(disagreementsAt(log, moment(name))).toEqual([]);
});

it('has no error finding', () => {
  const { findings } = orThrow(ledgerOf(log).audit());
  expect(findings.filter(({ severity }) => severity === 'error')).toEqual([]);
});
