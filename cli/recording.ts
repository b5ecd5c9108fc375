/** What `record` and `attach` share. */
import { counted, duration } from '../domain/words.js';
import { orThrow, type Recording, type RunOptions, type Task } from '../index.js';
import { tell } from './output.js';
import { progressMeter } from './progress.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export async function runRecording(log: string, start: (options: RunOptions) => Task<Recording>): Promise<void> {
  const stop = new AbortController();
  for (const signal of STOP_SIGNALS) process.on(signal, () => stop.abort());
  const run = start({
    signal: stop.signal,
    onStep: tell,
    onProgress: progressMeter(),
  });
  const { events, durationNs } = orThrow(await run());
  tell(`Recorded ${counted(events, 'event')} over ${duration(durationNs)} into ${log}.`);
}
