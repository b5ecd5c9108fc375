import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { runHarness } from '../../../../capture/recorder/harness-run.js';
import { scratch } from './scratch.js';

function harness(script: string, onData: (stop: AbortController) => void = () => undefined, program = 'sh') {
  const fifo = join(scratch(), 'stream');
  execFileSync('mkfifo', [fifo]);
  const stop = new AbortController();
  let stream = '';
  const onProbeData = (chunk: Buffer) => {
    stream += chunk.toString();
    onData(stop);
  };
  const run = runHarness({
    program,
    args: ['-c', script],
    env: { FIFO: fifo },
    fifo,
    signal: stop.signal,
    onProbeData,
  });
  return run.then((ending) => ({ ...ending, stream }));
}

describe("the user's command", () => {
  it('is outlived by a QEMU that it left in the background', async () => {
    expect(await harness('exec 3>"$FIFO"; (sleep 0.2; printf late >&3) & printf early, >&3')).toEqual({
      aborted: false,
      connected: true,
      failure: null,
      stream: 'early,late',
    });
  });

  it('may never start QEMU', async () => {
    expect(await harness('exit 4')).toMatchObject({ connected: false, failure: 'exited with status 4' });
  });

  it('may not exist', async () => {
    expect((await harness('', undefined, '/no/such/program')).failure).toMatch(/could not be started.*ENOENT/);
  });

  it('is stopped with all that it started, and what they flush is kept', async () => {
    const qemu = `trap 'printf flushed; exit' TERM; printf up,; while :; do sleep 0.05; done 2>/dev/null`;
    expect(await harness(`(${qemu}) >"$FIFO" & wait`, (stop) => stop.abort())).toMatchObject({
      aborted: true,
      stream: 'up,flushed',
    });
  });

  it('is stopped when the decoder fails', async () => {
    const refuse = () => {
      throw new Error('decoder');
    };
    await expect(harness('exec >"$FIFO"; printf x; exec sleep 999', refuse)).rejects.toThrow('decoder');
  });
});
