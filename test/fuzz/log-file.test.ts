/** A log that was damaged on its disk, or edited by another program. */
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { expect } from 'vitest';
import { importEvidence, openLedger, orThrow } from '../../index.js';
import { Dice } from '../model/dice.js';
import { inProject, scratchFolder } from '../support/cli.js';
import { answerOf, fuzz } from './campaign.js';
import { validLines } from './logs.js';
import { BINARY, IN_PLACE, mutated, TEXT } from './mutator.js';
import { askEverything } from './questions.js';

const folder = scratchFolder();
const [sound, damaged, lines] = ['sound.db', 'damaged.db', 'a.jsonl'].map((name) => join(folder, name));
writeFileSync(lines, validLines(2, 60));
orThrow(await importEvidence(sound, [inProject('test/fixtures/linux/guest-tight.txt'), lines])());
const FILE = readFileSync(sound);

function place(bytes: Buffer): void {
  for (const ending of ['-wal', '-shm']) rmSync(damaged + ending, { force: true });
  writeFileSync(damaged, bytes);
}

function openAndAsk(dice: Dice) {
  const ledger = orThrow(openLedger(damaged));
  try {
    askEverything(ledger, dice);
    return { state: answerOf(ledger.state()), verification: answerOf(ledger.verify()) };
  } finally {
    ledger.close();
  }
}

function changed(cell: unknown, dice: Dice): unknown {
  if (Buffer.isBuffer(cell)) return mutated(cell, dice.pick([IN_PLACE, BINARY]), dice);
  if (typeof cell === 'string') return mutated(cell, TEXT, dice).toString();
  return dice.pick([0, -1, Number(cell) + 1, 2 ** 31, 2n ** 53n, 2n ** 63n - 1n]);
}

/** Changes one cell, past the triggers that guard it. A change that a key forbids is left out. */
function editCell(tables: RegExp, columns: RegExp, dice: Dice): void {
  place(FILE);
  const db = new Database(damaged);
  try {
    const schema = db.prepare<[], Record<'type' | 'name' | 'sql', string>>('SELECT * FROM sqlite_schema').all();
    const triggers = schema.filter(({ type }) => type === 'trigger');
    const table = dice.pick(schema.filter(({ type, name }) => type === 'table' && tables.test(name)))!.name;
    const row = dice.pick(db.prepare<[], object>(`SELECT * FROM ${table}`).all()) ?? {};
    const [column, cell] = dice.pick(Object.entries(row).filter(([name]) => columns.test(name))) ?? [];
    if (column === undefined) return;
    db.exec('PRAGMA synchronous = OFF; PRAGMA foreign_keys = OFF; BEGIN');
    for (const { name } of triggers) db.exec(`DROP TRIGGER ${name}`);
    const where = Object.keys(row).map((name) => `"${name}" IS ?`);
    const update = db.prepare(`UPDATE OR IGNORE ${table} SET "${column}" = ? WHERE ${where.join(' AND ')}`);
    update.run(changed(cell, dice), ...Object.values(row));
    db.exec(`${triggers.map(({ sql }) => sql).join(';')}; COMMIT`);
  } finally {
    db.close();
  }
}

fuzz("an event's binary form", { rounds: 15 }, (dice) => {
  editCell(/^event_rows$/, /^body$/, dice);
  openAndAsk(dice);
});

fuzz("a cell of the log's tables", { rounds: 12 }, (dice) => {
  editCell(/^(?!cache_|sqlite_)/, /./, dice);
  openAndAsk(dice);
});

const SOUND_STATE = (() => {
  place(FILE);
  return openAndAsk(new Dice(0)).state;
})();

fuzz('a cache, which must change no state,', { rounds: 12 }, (dice) => {
  editCell(/^cache_/, dice.pick([/^body$/, /./]), dice);
  expect(openAndAsk(dice)).toMatchObject({ state: SOUND_STATE, verification: { intact: true } });
});

fuzz("the log's file", { rounds: 15 }, (dice) => {
  // Most of a small log is empty room, and a page has its bookkeeping at the start and its rows at the end.
  const bytes = Buffer.from(FILE);
  const pageBytes = FILE.readUInt16BE(16);
  const edge = pageBytes * dice.below(FILE.length / pageBytes);
  const part = bytes.subarray(Math.max(0, edge - dice.pick([0, 1024])), edge + 128);
  mutated(part, IN_PLACE, dice).copy(part);
  place(dice.oneIn(10) ? bytes.subarray(0, dice.below(bytes.length)) : bytes);
  openAndAsk(dice);
});
