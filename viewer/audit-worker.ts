/** The thread that audits the log, so that the server goes on answering meanwhile. */
import { parentPort, workerData } from 'node:worker_threads';
import { orThrow } from '../index.js';
import { openOverview } from '../internal.js';

const { path, at } = workerData as { path: string; at: number };
const overview = orThrow(openOverview(path));
try {
  parentPort?.postMessage(orThrow(overview.audit(at)));
} finally {
  overview.close();
}
