/** The logs that release 1 wrote still open, and give the answers that release 1 gave. */
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { openLedger, orThrow, type Finding } from '../../index.js';
import { scratchFolder, xenledger, xenledgerJson } from '../support/cli.js';
import { readOnlyCopy, withoutPrivilege } from '../support/read-only.js';
import { changedFacts, keysIn, missingFrom } from './compare.js';
import { copyOfLog, releaseJson } from './fixtures.js';

interface Pinned {
  readonly head: string;
  readonly events: number;
  readonly state: unknown;
  readonly ownershipRows: number;
  readonly findings: readonly Finding[];
  readonly questions: readonly { readonly args: readonly string[]; readonly answer: unknown }[];
}

/** For each command, the keys whose values are sentences. */
const PROSE = {
  state: ['step'],
  history: ['changes', 'event'],
  why: ['summary', 'steps', 'evidence'],
  info: ['description', 'reason', 'message'],
  export: ['description'],
};

const folder = scratchFolder();

function ask(log: string, [command, ...rest]: readonly string[]) {
  const { status, stdout, stderr } = xenledger([command, log, ...rest, ...(command === 'export' ? [] : ['--json'])]);
  expect(status, stderr).toBe(0);
  return JSON.parse(command === 'export' ? `[${stdout.trim().split('\n').join()}]` : stdout);
}

/** A later release may add warnings and notes, and may cite more events, but it may not add an error. */
function expectSameFindings(then: readonly Finding[], now: readonly Finding[]) {
  expect(then.length).toBeGreaterThan(0);
  for (const { rule, key, severity, domain, from, until, count, evidence } of then) {
    const facts = { rule, key, severity, domain, from, until, count, evidence: expect.arrayContaining([...evidence]) };
    expect(now).toContainEqual(expect.objectContaining(facts));
  }
  const errorsOf = (findings: readonly Finding[]) =>
    findings.filter(({ severity }) => severity === 'error').map(({ key }) => key);
  expect(errorsOf(now).sort()).toEqual(errorsOf(then).sort());
}

describe.each(Object.entries<Pinned>(releaseJson('answers')))('the %s log of release 1', (name, pinned) => {
  const { head, events, questions } = pinned;
  const log = copyOfLog(name, folder);

  test('answers from a read-only copy, and leaves it as it was', () => {
    // This loads SQLite while the files of the project can still be read.
    orThrow(openLedger(copyOfLog('witness', folder))).close();
    const path = readOnlyCopy(copyOfLog(name, folder));
    const before = readFileSync(path);
    withoutPrivilege(() => {
      const ledger = orThrow(openLedger(path));
      try {
        expect(orThrow(ledger.verify({ head }))).toMatchObject({ intact: true, head, events });
        expect(changedFacts(pinned.state, orThrow(ledger.state()))).toEqual([]);
        expect([...orThrow(ledger.sql('SELECT count(*) FROM ownership')).rows].flat().map(Number)).toEqual([
          pinned.ownershipRows,
        ]);
        expectSameFindings(pinned.findings, orThrow(ledger.audit()).findings);
      } finally {
        ledger.close();
      }
    });
    expect(readFileSync(path).equals(before)).toBe(true);
  });

  test('gives the same state with the caches that release 1 left in it', () => {
    expect(changedFacts(pinned.state, ask(log, ['state']))).toEqual([]);
  });

  test('passes verify with the same head', () => {
    expect(ask(log, ['verify', '--head', head])).toMatchObject({ intact: true, head, events, damage: [] });
  });

  test('has the same findings, and no new error', () => {
    expectSameFindings(pinned.findings, xenledgerJson('audit', log).findings);
  });

  test.each(questions.map((each) => [each.args.join(' '), each] as const))('answers %s', (_, { args, answer }) => {
    const now = ask(log, args);
    expect(changedFacts(answer, now, PROSE[args[0]]).slice(0, 10)).toEqual([]);
    expect(missingFrom(keysIn(now), keysIn(answer))).toEqual([]);
    if (args[0] === 'why')
      expect(missingFrom(new Set(now.evidence), (answer as { evidence: number[] }).evidence)).toEqual([]);
  });

  test('keeps its head when it is written to', () => {
    ask(log, ['mark', 'later', '--at', '1']);
    expect(ask(log, ['verify'])).toMatchObject({ intact: true, head, events });
  });
});
