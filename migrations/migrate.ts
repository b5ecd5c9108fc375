import type { Database } from 'better-sqlite3';
import { createEvents } from './001-events.js';
import { allowBookkeeping } from './002-bookkeeping.js';

/** Migration N takes a log from format version N - 1 to N. Add to the end; never change one that was released. */
const MIGRATIONS: readonly string[] = [createEvents, allowBookkeeping];

export const FORMAT_VERSION = MIGRATIONS.length;

/** "XenL", in the header of every log. */
const APPLICATION_ID = 0x58656e4c;

/** 0 for a database that holds nothing yet, and null for one that belongs to something else. */
export function formatVersion(db: Database): number | null {
  const id = db.pragma('application_id', { simple: true });
  if (id === APPLICATION_ID) return db.pragma('user_version', { simple: true }) as number;
  return db.pragma('page_count', { simple: true }) === 0 ? 0 : null;
}

/** Brings a log, or an empty database, up to date in one transaction: a crash leaves the version that it had. */
export function migrate(db: Database, migrations: readonly string[] = MIGRATIONS): void {
  const upgrade = db.transaction(() => {
    const version = db.pragma('user_version', { simple: true }) as number;
    if (version >= migrations.length) return;
    for (const migration of migrations.slice(version)) db.exec(migration);
    db.pragma(`application_id = ${String(APPLICATION_ID)}`);
    db.pragma(`user_version = ${String(migrations.length)}`);
  });
  upgrade.immediate();
}
