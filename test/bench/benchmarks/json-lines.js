// Compares `export` and `import` of JSON Lines with the least work that each must do.
import { closeSync, createReadStream, openSync } from 'node:fs';
import { performance } from 'node:perf_hooks';
import { createInterface } from 'node:readline';
import Sqlite from 'better-sqlite3';
import { longLog } from '../long-log.js';
import { medians, scratchPath, xenledgerMs } from '../processes.js';
import { timeMs } from '../timing.js';

const ROUNDS = 3;
const MAX_EVENTS = 1_000_000;

function stringifyRows(path) {
  const db = new Sqlite(path, { readonly: true });
  for (const row of db.prepare('SELECT * FROM event_rows').raw().iterate()) JSON.stringify(row);
  db.close();
}

async function parseLinesMs(path) {
  const start = performance.now();
  for await (const line of createInterface({ input: createReadStream(path) })) JSON.parse(line);
  return performance.now() - start;
}

export default async function jsonLines({ events }) {
  const [path, exported] = [longLog(Math.min(events, MAX_EVENTS)), scratchPath('exported.jsonl')];
  const output = openSync(exported, 'w');
  xenledgerMs(['export', path], output);
  closeSync(output);
  const [exportMs, stringifyMs, importMs, parseMs] = await medians(
    ROUNDS,
    () => xenledgerMs(['export', path]),
    () => timeMs(() => stringifyRows(path)),
    () => xenledgerMs(['import', scratchPath('imported.db'), exported]),
    () => parseLinesMs(exported),
  );
  return [
    { what: 'JSON.stringify of each row', value: stringifyMs, unit: 'ms' },
    { what: 'export', value: exportMs, unit: 'ms' },
    { what: 'export', value: exportMs / stringifyMs, unit: '× JSON.stringify', atMost: 1.3 },
    { what: 'JSON.parse of each line', value: parseMs, unit: 'ms' },
    { what: 'import', value: importMs, unit: 'ms' },
    { what: 'import', value: importMs / parseMs, unit: '× JSON.parse', atMost: 2.5 },
  ];
}
