import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { importInputs } from '../../capture/import/import.js';
import { fromJson, toJson } from '../../events/json.js';
import { IN_MEMORY } from '../../events/log/file.js';
import { openLog } from '../../events/log/log.js';
import { auditEvents } from '../../audit/engine/audit.js';
import { withoutBookkeeping } from '../../replay/slice/bookkeeping.js';
import { sliceOf } from '../../replay/slice/slice.js';
import { witnessOf } from '../../audit/witness/witness.js';
import { inProject } from '../support/cli.js';
import { unpackCaptures } from '../support/evidence.js';

const SLOW = { timeout: 120_000 };
const findingsOf = (log) => auditEvents(log.read({ memoryOnly: true })).findings;
const kindOf = ({ rule, severity, domain }) => `${severity} ${rule} ${domain}`;

async function imported(path) {
  const log = openLog(IN_MEMORY, 'create');
  await importInputs(log, [path], {});
  return log;
}

function logOf(events) {
  const log = openLog(IN_MEMORY, 'create');
  for (const event of events) log.append(event);
  return log;
}

/** Audits the witness as whoever gets it would: read back from its text. */
function expectWitness(log, finding, maxBytes) {
  const { events, reproduces } = witnessOf(log, finding);
  const lines = events.map((event) => JSON.stringify(toJson(event)));
  const found = findingsOf(logOf(lines.map((line) => fromJson(JSON.parse(line)).right.event)));
  expect(reproduces).toBe(true);
  expect(found.map(kindOf)).toContain(kindOf(finding));
  expect(lines.join('\n').length).toBeLessThan(maxBytes);
  return { events, found };
}

describe('in a recording', () => {
  let log;
  beforeAll(async () => void (log = await imported(inProject('examples/zombie.jsonl.br'))), SLOW.timeout);

  test('the zombie keeps its name, its age and the calls that mapped its frames', SLOW, () => {
    const zombie = findingsOf(log).find(({ rule }) => rule === 'domain.zombie');
    const { events, found } = expectWitness(log, zombie, 50_000);
    expect(found.map(kindOf)).toEqual(['warning domain.zombie 1']);
    expect(found[0].message.split(', since')[0]).toBe(zombie.message.split(', since')[0]);
    const calls = [...found[0].message.matchAll(/#(\d+)/g)].map(([, seq]) => events[seq - 1].request.type);
    expect(calls).toEqual(['grant-map', 'grant-map']);
  });

  test.each([
    ['dropped', (owners) => owners.slice(1), 'frame.conservation'],
    ['doubled', (owners) => [owners[0], ...owners], 'frame.single-owner'],
  ])('an allocation that is %s has its witnesses', SLOW, (_, corrupt, rule) => {
    const calls = [...log.read({ kinds: ['hypercall'], name: 'populate_physmap' })];
    const { seq } = calls.find(({ effects }) => effects?.owners[0]?.to === 1);
    const events = [...sliceOf(log, seq, seq + 200)];
    const call = events.at(-201);
    events[call.seq - 1] = { ...call, effects: { ...call.effects, owners: corrupt(call.effects.owners) } };
    const faulty = logOf(events);
    const errors = findingsOf(faulty).filter(({ severity }) => severity === 'error');
    expect(errors.map((error) => error.rule)).toContain(rule);
    const uncounted = auditEvents(events.map(withoutBookkeeping)).findings;
    expect(uncounted.map((finding) => finding.rule)).toContain(rule);
    for (const error of errors) {
      // A finding that shows only with the counts keeps every page table, since each entry is a holder.
      const needsCounts = !uncounted.some(({ message }) => message === error.message);
      const { found } = expectWitness(faulty, error, needsCounts ? 250_000 : 100_000);
      expect(found.map(({ message }) => message)).toContain(error.message);
      expect(errors.map(kindOf)).toEqual(
        expect.arrayContaining(found.filter((f) => f.severity === 'error').map(kindOf)),
      );
    }
  });
});

describe('in imported evidence', () => {
  const root = unpackCaptures();

  test.each(['zombie/6-zombie', 'zombie', 'limits'])('every finding of %s has a witness', SLOW, async (path) => {
    const log = await imported(join(root, path));
    const findings = findingsOf(log);
    expect(findings.length).toBeGreaterThan(0);
    for (const finding of findings) expectWitness(log, finding, 100_000);
  });

  test('a finding that the log does not bear out is not said to be reproduced', SLOW, async () => {
    const log = await imported(join(root, 'zombie/6-zombie'));
    expect(witnessOf(log, { ...findingsOf(log)[0], domain: 9 }).reproduces).toBe(false);
  });
});
