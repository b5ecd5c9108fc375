/** The other end of `SqlThread`. */
import { workerData } from 'node:worker_threads';
import Sqlite from 'better-sqlite3';
import { Labels } from './labels.js';
import { fetchPage } from './fetch-page.js';
import type { Page } from './page.js';
import type { SqlCall, Reply, ThreadData } from './sql-thread.js';
import { LocalSql } from './sql.js';
import { STEPS } from './watched-thread.js';

const { file, isReadOnly, port, counters } = workerData as ThreadData;
const db = new Sqlite(file, { fileMustExist: true, readonly: isReadOnly });
const sql = new LocalSql(db);
let hasFailed = false;
let labels: Labels | undefined;

const reply = (message: Reply): void => port.postMessage(message);

const sendPage = (page: Page): void => port.postMessage({ rows: [[page]] } satisfies Reply, [page.numbers.buffer]);

function perform(call: SqlCall): void {
  if (call.is === 'close') db.close();
  else if (hasFailed) return;
  else if (call.is === 'insert') sql.insert(call.rows);
  else if (call.is === 'run') sql.run(call.sql, ...call.parameters);
  else if (call.is === 'page') sendPage(fetchPage(sql, call.request, () => (labels ??= new Labels(db))));
  else reply({ rows: sql.rows(call.sql, ...call.parameters) });
}

port.on('close', () => db.close());
port.on('message', (call: SqlCall) => {
  try {
    perform(call);
  } catch (thrown) {
    hasFailed = true;
    reply({
      message: (thrown as Error).message,
      sqliteCode: thrown instanceof Sqlite.SqliteError ? thrown.code : null,
    });
  }
  Atomics.add(counters, STEPS, 1);
  Atomics.notify(counters, STEPS);
});
