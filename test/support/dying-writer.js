// Works on a log with the built code, and kills itself at a given step, so that no test has to time a kill.
// Usage: node dying-writer.js DIST create|migrate LOG STEP
import fs from 'node:fs';
import { createRequire, syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const [dist, job, path, fatalStep] = process.argv.slice(2);
const Sqlite = createRequire(join(dist, 'index.js'))('better-sqlite3');
const built = (name) => import(pathToFileURL(join(dist, name)).href);

let steps = 0;
function step() {
  if (++steps === Number(fatalStep)) process.kill(process.pid, 'SIGKILL');
}

/** A step is a call that may change a file. */
async function create() {
  const { openFile, closeFile } = await built('events/log/file.js');
  const stepBefore = (holder, name, mayWrite = () => true) => {
    const real = holder[name];
    holder[name] = function (...args) {
      if (this?.memory !== true && mayWrite(...args)) step();
      return real.apply(this, args);
    };
  };
  for (const name of ['writeFileSync', 'linkSync', 'rmSync']) stepBefore(fs, name);
  for (const name of ['exec', 'close']) stepBefore(Sqlite.prototype, name);
  stepBefore(Sqlite.prototype, 'pragma', (pragma) => /journal|wal/.test(pragma));
  syncBuiltinESMExports();
  closeFile(openFile(path, 'create').right);
}

/** One more migration, which overwrites every event. A step is a row. The cache is small, so rows reach the disk. */
async function migrate() {
  const { FORMAT_VERSION, migrate } = await built('migrations/migrate.js');
  const db = new Sqlite(path).function('garbage', () => (step(), new Uint8Array(200)));
  db.pragma('cache_size = 1');
  const overwrite = 'DROP TRIGGER event_rows_no_update; UPDATE event_rows SET body = garbage()';
  migrate(db, [...Array(FORMAT_VERSION).fill(''), overwrite]);
  db.close();
}

await { create, migrate }[job]();
