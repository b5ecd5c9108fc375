/** Records scenarios/migration.sh once, on a machine with RAM above the PCI hole. */
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { prepareLab } from '../../capture/recorder/machine/lab.js';
import { DOMID_IO } from '../../domain/ids.js';
import { openLog, type Log } from '../../events/log/log.js';
import { orThrow, type Ledger } from '../../index.js';
import { ledgerOf } from '../../library/ledger.js';
import { rebuildCaches } from '../../replay/cache/caches.js';
import { HOLE, scannedFrames } from './accounts/frame-table.js';
import { disagreementsAt, recordMoments, type Moment } from './accounts/moments.js';
import { buildPrograms } from './programs/build.js';

const [BUILT, MIGRATED, RESTORED] = [1, 2, 3];
const PAGES_PER_MIB = 256;

const folder = mkdtempSync(join(tmpdir(), 'xenledger-migration-'));
let moments: Moment[];
let log: Log;
let ledger: Ledger;

beforeAll(async () => {
  const path = join(folder, 'migration.db');
  moments = await recordMoments(path, {
    scenario: fileURLToPath(new URL('scenarios/migration.sh', import.meta.url)),
    files: [buildPrograms(orThrow(await prepareLab(console.error)())).firmware],
    memoryMib: 4608,
    dom0MemoryMib: 768,
    saveTo: join(folder, 'out'),
    onErrorOutput: (chunk) => process.stderr.write(chunk),
  });
  log = openLog(path, 'append');
  // Without the caches, each question would replay the whole log.
  rebuildCaches(log);
  ledger = ledgerOf(log);
});

afterAll(() => {
  log?.close();
  rmSync(folder, { recursive: true });
});

const moment = (name: string): Moment => moments.find((each) => each.name === name)!;

it.each(['hvm', 'restored'])('agrees with Xen at the moment %s', (name) => {
  expect(disagreementsAt(log, moment(name))).toEqual([]);
});

it('has no error and no warning', () => {
  expect(orThrow(ledger.audit()).findings.filter(({ severity }) => severity !== 'note')).toEqual([]);
});

it('has the memory that was asked for, and counts the hole as no RAM', () => {
  const totalMib = Number(/total_memory +: (\d+)/.exec(readFileSync(join(folder, 'out/xl-info.txt'), 'utf8'))![1]);
  const { totalPages, unexplainedPages, domains } = orThrow(ledger.memory());
  expect(totalMib).toBe(4607);
  expect([Math.floor(totalPages! / PAGES_PER_MIB), unexplainedPages]).toEqual([totalMib, 0]);
  expect(domains).toMatchObject([{ id: 0, pages: 768 * PAGES_PER_MIB }]);
  expect(orThrow(ledger.frame(HOLE.start))).toMatchObject({ owner: DOMID_IO, pfn: 'invalid' });
  expect(orThrow(ledger.why(`frame ${HOLE.start}`)).summary).toContain('all that is not RAM');
});

it('gives the guest frames above 4 GiB', () => {
  let high = 0;
  for (const { mfn, owner } of scannedFrames(moment('hvm').memory)) if (owner === RESTORED && mfn >= HOLE.end) high++;
  expect(high).toBeGreaterThan(0);
});

it.each([
  ['hvm', 0],
  ['pvh', 3],
])('links each %s domain to the one before it and the one after it', (name, offset) => {
  const [built, migrated, restored] = [BUILT + offset, MIGRATED + offset, RESTORED + offset];
  const why = (id: number) => orThrow(ledger.why(`domain ${id}`, { at: moment('restored').mark })).summary;
  expect(why(built)).toContain(`It was migrated to domain ${migrated} (${name})`);
  expect(why(built)).not.toMatch(/restored|migrated from/);
  expect(why(migrated)).toContain(`It was migrated from domain ${built}`);
  expect(why(migrated)).toContain(`and restored as domain ${restored} (${name})`);
  expect(why(restored)).toContain(`from the image of domain ${migrated} (${name})`);
});
