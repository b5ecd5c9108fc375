/** What a user types, and the files that they keep beside a log. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { importEvidence, openLedger, orThrow } from '../../index.js';
import { openOverview } from '../../internal.js';
import { apiOf } from '../../viewer/api.js';
import { refusal, storeWrite } from '../capture/import/evidence.js';
import { writeZombie } from '../support/zombie.js';
import type { Dice } from '../model/dice.js';
import { scratchFolder } from '../support/cli.js';
import { fuzz } from './campaign.js';
import { validLines } from './logs.js';
import { ABSURD, mutated, TEXT } from './mutator.js';

const folder = scratchFolder();
const [path, recording, dated, baseline] = ['log.db', 'a.jsonl', 'dated.txt', 'baseline'].map((n) => join(folder, n));
writeFileSync(recording, validLines(1, 100));
writeFileSync(dated, storeWrite('01:35:20.100', 'a') + refusal(1, '[2026-12-20 01:36:18] '));
orThrow(await importEvidence(path, [writeZombie(join(folder, 'zombie.jsonl'), 'web'), dated, recording])());
const [ledger, overview] = [orThrow(openLedger(path)), orThrow(openOverview(path))];
afterAll(() => [ledger, overview].forEach((each) => each.close()));

const typed = (samples: readonly string[], dice: Dice): string => mutated(dice.pick(samples)!, TEXT, dice).toString();

const POSITIONS = ['12', '#7', '2.5s', '300ms', 'mark:later', 'end', '2026-12-20T01:36:15', '2026-12-20 02:36+01:00'];
const SUBJECTS = ['domain 1', 'd1', 'frame 0x1f', 'grant 1:8', 'path /local/domain/1', 'pfn 0:0x3'];

fuzz('a position', { rounds: 150 }, (dice) => orThrow(ledger.state({ at: typed(POSITIONS, dice) })));
fuzz('a subject', { rounds: 100 }, (dice) => orThrow(ledger.why(typed(SUBJECTS, dice))));
fuzz('a XenStore path', { rounds: 40 }, (dice) => orThrow(ledger.xenstore({ path: typed(['/local/domain'], dice) })));
fuzz('a choice of rules', { rounds: 40 }, (dice) =>
  orThrow(ledger.audit({ at: 5, rules: [typed(['frame.*,domain.zombie', '*'], dice)] })),
);
fuzz('a query', { rounds: 40 }, (dice) => {
  const { rows } = orThrow(ledger.sql(typed(["SELECT seq, 1 FROM hypercalls WHERE name = 'memory_op' LIMIT 5"], dice)));
  return [...rows];
});

fuzz('a filter', { rounds: 100 }, (dice) => {
  const maybe = <A>(make: () => A): A | undefined => (dice.oneIn(3) ? make() : undefined);
  const number = (): number => Number(typed(['1', '-22'], dice));
  const filter = {
    ...{ from: maybe(() => typed(POSITIONS, dice)), subject: maybe(() => typed(SUBJECTS, dice)) },
    ...{ name: maybe(() => typed(['memory_op'], dice)), reverse: dice.oneIn(2) },
    ...{ domain: maybe(number), result: maybe(number), limit: maybe(number) },
  };
  return [...orThrow(ledger.events(filter))];
});

const api = apiOf(path, overview, { progress: () => ({ is: 'pending' }), stop: async () => undefined });
const QUERIES = [
  ['position', 'at=2.5s'],
  ['timeline', 'from=1&to=90&focus=1'],
  ['moment', 'at=90&first=16&count=64&by=type&focus=1&unfolded=%2Flocal&unfolded=/local/domain'],
  ['events', 'at=50&kind=hypercall&domain=0&name=memory_op&inert=show'],
  ['subject', 'at=90&subject=frame+0x1f'],
] as const;

fuzz("the viewer's queries", { rounds: 150 }, (dice) => {
  const [name, query] = dice.pick(QUERIES);
  return JSON.stringify(api[name](new URLSearchParams(mutated(query, dice.pick([TEXT, ABSURD]), dice).toString())));
});

orThrow(ledger.check({ writeBaseline: baseline }));
const BASELINE = readFileSync(baseline);

fuzz('a baseline', { rounds: 40 }, (dice) => {
  writeFileSync(baseline, mutated(BASELINE, TEXT, dice));
  orThrow(ledger.check({ at: 6, ...(dice.oneIn(2) ? { baseline } : { writeBaseline: baseline }) }));
});
