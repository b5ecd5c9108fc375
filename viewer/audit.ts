import { Worker } from 'node:worker_threads';
import type { AuditSummary } from '../internal.js';

export type AuditProgress =
  | { readonly is: 'pending' }
  | { readonly is: 'failed'; readonly cause: string }
  | ({ readonly is: 'done' } & AuditSummary);

export interface BackgroundAudit {
  progress(): AuditProgress;
  stop(): Promise<unknown>;
}

/** Audits the log up to event `at`, in a thread of its own. */
export function startAudit(path: string, at: number): BackgroundAudit {
  let progress: AuditProgress = { is: 'pending' };
  const worker = new Worker(new URL('./audit-worker.js', import.meta.url), { workerData: { path, at } })
    .on('message', (summary: AuditSummary) => (progress = { is: 'done', ...summary }))
    .on('error', ({ message }) => (progress = { is: 'failed', cause: message }))
    .on('exit', (status) => {
      if (progress.is === 'pending')
        progress = { is: 'failed', cause: `its thread exited with status ${String(status)}` };
    });
  return { progress: () => progress, stop: () => worker.terminate() };
}
