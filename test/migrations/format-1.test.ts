/** A log that release 1 wrote has format 1. Only a writer migrates it, and its events stay as they are. */
import { readFileSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { describe, expect, test } from 'vitest';
import { openLog } from '../../events/log/log.js';
import { verifyChain } from '../../events/log/verify.js';
import { openLedger, orThrow } from '../../index.js';
import { formatVersion } from '../../migrations/migrate.js';
import { eventFrom, memoryLog, open } from '../events/support.js';
import { copyOfLog, releaseJson } from '../release/fixtures.js';
import { scratchFolder } from '../support/cli.js';

const folder = scratchFolder();
const pinned = releaseJson('answers');

function stored(path: string) {
  const db = new Sqlite(path, { readonly: true }).defaultSafeIntegers();
  const rows = (table: string) =>
    db
      .prepare(`SELECT * FROM ${table} ORDER BY 1`)
      .raw()
      .all()
      .map((row: unknown[]) => row.map((cell) => (Buffer.isBuffer(cell) ? cell.toString('hex') : cell)).join());
  const [events, blocks] = [rows('event_rows'), rows('blocks')];
  const version = formatVersion(db.defaultSafeIntegers(false));
  db.close();
  return { version, events, blocks };
}

describe.each(['imported', 'witness'])('the %s log of release 1', (name) => {
  const { head, events: length } = pinned[name];

  test('is not changed by a reader, even if the file may be written', () => {
    const path = copyOfLog(name, folder);
    const before = readFileSync(path);
    const ledger = orThrow(openLedger(path));
    expect(orThrow(ledger.verify({ head }))).toMatchObject({ intact: true, events: length });
    expect(orThrow(ledger.state()).at.seq).toBe(length);
    ledger.close();
    expect(readFileSync(path).equals(before)).toBe(true);
    expect(stored(path).version).toBe(1);
  });

  test('becomes format 2 when an event is appended, and keeps the bytes and hashes of its events', () => {
    const path = copyOfLog(name, folder);
    const before = stored(path);
    const added = eventFrom({ kind: 'change', effects: { counts: [{ mfn: '0x1', count: 2, general: 3, typed: 1 }] } });
    const log = openLog(path, 'append');
    expect(log.head()).toBe(head);
    log.append(added);
    log.close();

    const after = stored(path);
    expect([after.version, after.events.length]).toEqual([2, length + 1]);
    expect(before.events.findIndex((row, index) => row !== after.events[index])).toBe(-1);
    // The last block is not full, so it takes the new event.
    expect(after.blocks.slice(0, before.blocks.length - 1)).toEqual(before.blocks.slice(0, -1));
    const reopened = open(path, 'read');
    expect([verifyChain(reopened), reopened.get(length + 1)]).toEqual([[], { ...added, seq: length + 1 }]);
  });

  test('has the same head when its events are written to a new log', () => {
    expect(memoryLog([...open(copyOfLog(name, folder), 'read').read()]).head()).toBe(head);
  });
});
