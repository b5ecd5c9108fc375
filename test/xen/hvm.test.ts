/** Records scenarios/hvm.sh once, and holds the log against Xen's own accounts of that run. */
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { prepareLab } from '../../capture/recorder/machine/lab.js';
import { openLog, type Log } from '../../events/log/log.js';
import { effectsOf } from '../../events/schema/event.js';
import { orThrow, type Ledger } from '../../index.js';
import { ledgerOf } from '../../library/ledger.js';
import { wholeTable } from '../../projections/p2m.js';
import { resolvePosition } from '../../replay/position.js';
import { hostAt } from '../../replay/seek.js';
import { scratchFolder } from '../support/cli.js';
import { dumpedDomains } from './accounts/debug-keys.js';
import { disagreementsAt, recordMoments, type Moment } from './accounts/moments.js';
import { buildPrograms } from './programs/build.js';

const MOMENTS = ['running', 'cleaned-up'];
const [BIOS, BARE] = [1, 2];

const folder = scratchFolder();
let moments: Moment[];
let log: Log;
let ledger: Ledger;

beforeAll(async () => {
  const path = join(folder, 'hvm.db');
  moments = await recordMoments(path, {
    scenario: fileURLToPath(new URL('scenarios/hvm.sh', import.meta.url)),
    files: [buildPrograms(orThrow(await prepareLab(console.error)())).firmware],
    saveTo: join(folder, 'out'),
    onErrorOutput: (chunk) => process.stderr.write(chunk),
  });
  log = openLog(path, 'read');
  ledger = ledgerOf(log);
});

afterAll(() => log?.close());

const moment = (name: string): Moment => moments.find((each) => each.name === name)!;
const p2mAt = (name: string) => wholeTable(hostAt(log, resolvePosition(log, moment(name).mark)).p2m, BIOS);
const total = (runs: readonly { count: number }[]): number => runs.reduce((sum, { count }) => sum + count, 0);

/** The guest frames of the pages that a domain has used in one way, in the order of their use. */
function guestFramesUsedAs(domain: number, wanted: string): (string | undefined)[] {
  return [...log.read({ memoryOnly: true })].flatMap((event) =>
    (effectsOf(event)?.uses ?? [])
      .filter((change) => change.domain === domain && change.use === wanted && change.mfn !== null)
      .map(({ mfn }) => orThrow(ledger.frame(mfn!, { at: event.seq })).guestFrames[0]?.gfn),
  );
}

it.each(MOMENTS)('agrees with q, g, xenstore-ls and the frame table in RAM at the moment %s', (name) => {
  expect(disagreementsAt(log, moment(name))).toEqual([]);
});

it('has one error finding, which is the reference that Xen really leaks', () => {
  const { findings, rules } = orThrow(ledger.audit());
  expect(findings.filter(({ severity }) => severity === 'error')).toMatchObject([
    { rule: 'frame.leaked', domain: BARE, count: 1, message: expect.stringContaining('VMCB') },
  ]);
  const busy = rules.filter(({ checked }) => checked > 0).map(({ rule }) => rule);
  expect(busy).toEqual(expect.arrayContaining(['frame.references', 'frame.translation', 'frame.leaked']));
});

it("has q's count of memory on demand in the P2M", () => {
  const [, entries] = /PoD entries=(\d+)/.exec(moment('running').debugKeys)!;
  expect(total(p2mAt('running').filter(({ type }) => type === 'on-demand'))).toBe(Number(entries));
});

it.each(['ioreq', 'buffered-ioreq'])('the device model has one %s page', (use) => {
  expect(guestFramesUsedAs(BIOS, use)).toHaveLength(1);
});

it.each([
  [BARE, 'viridian-assist', ['0x200', '0x201']],
  [BARE, 'viridian-messages', ['0x202']],
  [BARE, 'viridian-tsc', ['0x203']],
  [BARE, 'nested-vmcb', ['0x204']],
])('domain %i has the pages that programs/firmware.c names for %s', (domain, use, gfns) => {
  expect(guestFramesUsedAs(domain, use)).toEqual(gfns);
});

it('Xen never frees the guest that has used nested virtualisation, and the audit names it', () => {
  expect(dumpedDomains(moment('cleaned-up').debugKeys).slice(1)).toMatchObject([{ id: BARE, dying: true, pages: 1 }]);
  const zombies = orThrow(ledger.audit()).findings.filter(
    ({ rule, until }) => rule === 'domain.zombie' && until === null,
  );
  expect(zombies.map(({ domain }) => domain)).toEqual([BARE]);
});
