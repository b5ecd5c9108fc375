// Measures the size of a log on disk, and the size of its caches.
import { statSync } from 'node:fs';
import { built } from '../built.js';
import { longLog } from '../long-log.js';

const { openLog } = await built('events/log/log.js');

export default function size({ events }) {
  const path = longLog(events);
  const log = openLog(path, 'read');
  const sql = "SELECT name, pgsize FROM dbstat WHERE aggregate = 1 AND name LIKE 'cache%' AND name != 'cache_state'";
  const tables = log.use((db) => db.prepare(sql).raw().all());
  log.close();
  const unit = 'bytes per event';
  return [
    { what: 'whole log', value: statSync(path).size / events, unit, atMost: 90 },
    ...tables.map(([what, bytes]) => ({ what, value: bytes / events, unit })),
  ];
}
