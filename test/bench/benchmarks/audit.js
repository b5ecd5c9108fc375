// Compares a full audit with only reading every row of the log.
import Sqlite from 'better-sqlite3';
import { longLog } from '../long-log.js';
import { medians, xenledgerMs } from '../processes.js';
import { timeMs } from '../timing.js';
import { recorded, WORKLOAD } from '../workload.js';

const ROUNDS = 3;

/** Rows come as arrays, which is the fastest form in better-sqlite3. */
function scan(path) {
  const db = new Sqlite(path, { readonly: true });
  const rows = db.prepare('SELECT * FROM event_rows').raw().iterate();
  while (!rows.next().done);
  db.close();
}

async function figures(name, path) {
  const [auditMs, scanMs] = await medians(
    ROUNDS,
    () => xenledgerMs(['audit', path]),
    () => timeMs(() => scan(path)),
  );
  return [
    { what: `${name}, bare scan`, value: scanMs, unit: 'ms' },
    { what: `${name}, audit`, value: auditMs, unit: 'ms' },
    { what: `${name}, audit`, value: auditMs / scanMs, unit: '× a bare scan', atMost: 1.3 },
  ];
}

export default async function audit({ events }) {
  return [
    ...(await figures('a Linux guest', `${recorded(WORKLOAD)}/run.db`)),
    ...(await figures('long log', longLog(events))),
  ];
}
