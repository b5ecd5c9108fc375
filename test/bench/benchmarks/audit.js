// A full audit, against the least that any reader of all events must do.
import Sqlite from 'better-sqlite3';
import { longLog } from '../long-log.js';
import { medians, xenledgerMs } from '../processes.js';
import { timeMs } from '../timing.js';

const ROUNDS = 3;

/** Rows come as arrays, which is the fastest that better-sqlite3 gives them. */
function scan(path) {
  const db = new Sqlite(path, { readonly: true });
  const rows = db.prepare('SELECT * FROM event_rows').raw().iterate();
  while (!rows.next().done);
  db.close();
}

export default async function audit({ events }) {
  const path = longLog(events);
  const [auditMs, scanMs] = await medians(
    ROUNDS,
    () => xenledgerMs(['audit', path]),
    () => timeMs(() => scan(path)),
  );
  return [
    { what: 'bare scan', value: scanMs, unit: 'ms' },
    { what: 'audit', value: auditMs, unit: 'ms' },
    { what: 'audit', value: auditMs / scanMs, unit: '× a bare scan', atMost: 2 },
  ];
}
