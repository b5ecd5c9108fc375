/**
 * A thread that its caller waits for by blocking. A blocked caller receives no event, and a thread that runs out of
 * memory cannot report its own end. So a small thread in between starts the real one, and watches it.
 */
import { MessageChannel, receiveMessageOnPort, Worker, type MessagePort } from 'node:worker_threads';

/** The places in the shared counters: the steps that the thread has done, and the watcher's signs of life. */
export const STEPS = 0;
const BEATS = 1;
const BEAT_MS = 100;
/** Waits are counted instead of time, so that a process may be suspended for any length of time. */
const MAX_SILENT_WAITS = 150;

const THREAD = `const { url, counters } = require('node:worker_threads').workerData;
import(url).then(() => {
  Atomics.add(counters, ${String(STEPS)}, 1);
  Atomics.notify(counters, ${String(STEPS)});
});`;

const WATCHER = `const { Worker, workerData: { data, ending } } = require('node:worker_threads');
const end = (cause) => {
  ending.postMessage(cause);
  Atomics.notify(data.counters, ${String(STEPS)});
};
const exited = (status) => end('it exited with status ' + status);
process.on('exit', exited);
setInterval(() => Atomics.add(data.counters, ${String(BEATS)}, 1), ${String(BEAT_MS)}).unref();
new Worker(${JSON.stringify(THREAD)}, { eval: true, workerData: data, transferList: [data.port] })
  .on('error', (error) => end(String(error?.message ?? error)))
  .on('exit', exited);`;

/** What every thread finds in its `workerData`. It adds 1 to `counters[STEPS]` for each message that it has handled. */
export interface Channel {
  readonly port: MessagePort;
  readonly counters: Int32Array;
}

export class WatchedThread {
  readonly port: MessagePort;
  private readonly ending: MessagePort;
  private readonly counters = new Int32Array(new SharedArrayBuffer(8));
  private cause: string | null = null;

  constructor(module: URL, settings: object) {
    const [calls, endings] = [new MessageChannel(), new MessageChannel()];
    const data = { ...settings, url: module.href, port: calls.port2, counters: this.counters };
    const workerData = { data, ending: endings.port2 };
    new Worker(WATCHER, { eval: true, workerData, transferList: [calls.port2, endings.port2], execArgv: [] })
      // `waitFor` reports the failure. Without a listener, it would also end the process with a stack trace.
      .on('error', () => undefined)
      .unref();
    this.port = calls.port1;
    this.ending = endings.port1;
  }

  /** Loading the module is the first step. */
  get steps(): number {
    return Atomics.load(this.counters, STEPS);
  }

  /** Returns null once the thread has done that many steps, or else why it never will. */
  waitFor(steps: number): string | null {
    for (let silentWaits = 0, done = this.steps; done < steps; done = this.steps) {
      this.cause ??= (receiveMessageOnPort(this.ending)?.message as string | undefined) ?? null;
      if (silentWaits === MAX_SILENT_WAITS) this.cause ??= 'it does not answer';
      if (this.cause !== null) return this.steps < steps ? this.cause : null;
      const beats = Atomics.load(this.counters, BEATS);
      Atomics.wait(this.counters, STEPS, done, BEAT_MS);
      silentWaits = Atomics.load(this.counters, BEATS) === beats ? silentWaits + 1 : 0;
    }
    return null;
  }

  close(): void {
    this.port.close();
    this.ending.close();
  }
}
