import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import type { Lab } from '../../../../capture/recorder/machine/lab.js';
import { type MachineOptions, runMachine } from '../../../../capture/recorder/machine/run.js';
import { STOP_FUNCTIONS } from '../../../../capture/recorder/machine/stops.js';
import { scratch } from './scratch.js';

/** Stands in for QEMU and its launcher. Like the probe, it has records left to flush when SIGTERM comes. */
const PRELUDE = `#!${process.execPath}
const { writeSync, writeFileSync } = require('node:fs');
const [OUTPUT, ERRORS, FOLDER, FILE, DATA, EXIT] = [1, 2, 3, 4, 5, 6];
const send = (kind, body) => {
  const bytes = Buffer.from(body);
  for (const byte of [kind, 0, bytes.length, 0, ...bytes]) writeSync(5, Buffer.of(byte));
};
const enter = (...names) => writeSync(6, Buffer.from(names.map((name) => ${JSON.stringify(STOP_FUNCTIONS)}.indexOf(name))));
const panic = (line) => writeSync(4, '(XEN) Panic on CPU 0:\\n(XEN) Xen BUG at mm.c:' + line + '\\n');
writeFileSync(__dirname + '/pid', String(process.pid));
process.on('SIGTERM', () => { writeFileSync(3, Buffer.alloc(1 << 20)); process.exit(0); });
setInterval(() => {}, 1000);
`;

function machine(behaviour: string) {
  const folder = scratch();
  const file = join(folder, 'scenario.sh');
  const temporary = join(folder, 'tmp');
  writeFileSync(file, 'true');
  writeFileSync(join(folder, 'setpriv'), PRELUDE + behaviour, { mode: 0o755 });
  mkdirSync(temporary);
  vi.stubEnv('PATH', folder);
  vi.stubEnv('TMPDIR', temporary);
  const seen = { probeBytes: 0, output: [] as Buffer[], errors: '' };
  const lab = { xen: file, kernel: file, dom0Image: file, tools: temporary, probe: '/a,b/probe.so' } as Lab;
  const run = async (options: Partial<MachineOptions> = {}) => {
    try {
      return await runMachine(lab, {
        scenario: file,
        files: [],
        saveTo: null,
        timeoutMs: Infinity,
        probeArguments: [],
        onProbeData: (chunk) => (seen.probeBytes += chunk.length),
        onOutput: (chunk) => seen.output.push(chunk),
        onErrorOutput: (chunk) => (seen.errors += chunk.toString()),
        ...options,
      });
    } finally {
      expect(readdirSync(temporary)).toEqual([]);
      const pid = existsSync(join(folder, 'pid')) ? Number(readFileSync(join(folder, 'pid'), 'utf8')) : 0;
      if (pid > 0) expect(() => process.kill(pid, 0)).toThrow('ESRCH');
    }
  };
  return { folder, file, seen, run };
}

describe('endings', () => {
  it('gives the status, both outputs and all of the probe data', async () => {
    const { run, seen } = machine(`send(OUTPUT, [0, 255, 10]); send(ERRORS, 'oops'); send(EXIT, [200]);`);
    expect(await run()).toEqual({ tag: 'exited', status: 200 });
    expect(seen).toEqual({ probeBytes: 1 << 20, output: [Buffer.of(0, 255, 10)], errors: 'oops' });
  });

  it('drains the probe after an abort', async () => {
    const { run, seen } = machine(`send(OUTPUT, 'up');`);
    const controller = new AbortController();
    expect(await run({ signal: controller.signal, onOutput: () => controller.abort() })).toEqual({ tag: 'aborted' });
    expect(seen.probeBytes).toBe(1 << 20);
  });

  it('times out', async () => {
    expect(await machine('').run({ timeoutMs: 200 })).toMatchObject({ tag: 'timed-out' });
  });

  it('rethrows what a handler throws, and calls it no more', async () => {
    const onProbeData = vi.fn(() => {
      throw new Error('decoder');
    });
    await expect(machine(`writeSync(3, 'x');`).run({ onProbeData })).rejects.toThrow('decoder');
    expect(onProbeData).toHaveBeenCalledOnce();
  });

  it.each([
    [`panic(1); enter('panic'); panic(2); enter('machine_restart');`, { tag: 'xen-crashed', crash: { line: 2 } }],
    [`enter('panic', 'kexec_crash', 'machine_halt');`, { tag: 'xen-crashed', crash: { cause: null } }],
    [`panic(1); enter('hwdom_shutdown', 'kexec_crash', 'machine_restart');`, { tag: 'dom0-crashed' }],
    [`panic(1); enter('hwdom_shutdown', 'machine_halt');`, { tag: 'dom0-stopped' }],
    [`enter('acpi_enter_sleep'); process.exit(0);`, { tag: 'dom0-stopped' }],
    [`enter('machine_restart');`, { tag: 'stopped' }],
    [`panic(1); send(EXIT, [0]);`, { tag: 'exited', status: 0 }],
  ])('knows who stopped the machine from what Xen ran, and not from the console: %s', async (behaviour, ending) => {
    expect(await machine(behaviour).run()).toMatchObject(ending);
  });

  it('keeps the cause of a crash and drops the registers', async () => {
    const text = [
      '(XEN) Xen BUG at mm.c:7',
      ...Array.from({ length: 50 }, () => '(XEN)    [<ffff82d040201234>] R frame+0x1/0x2'),
      '(XEN) rax: 0000000000000000   rbx: ffff830000000000',
      '(XEN)    ffff82d040201234 0000000000000000',
      '(XEN) \x1b[2JReboot in five seconds...',
    ].join('\r\n');
    const ending = await machine(`writeSync(4, ${JSON.stringify(text)}); process.exit(0);`).run();
    const lines = ending.tag === 'stopped' ? ending.console : [];
    expect([lines[0], lines.at(-1)]).toEqual(['(XEN) Xen BUG at mm.c:7', '(XEN) ?[2JReboot in five seconds...']);
    expect(lines.join()).not.toMatch(/0000000000000000/);
  });

  it.each([
    [`writeSync(2, 'no plugin support'); process.exit(1);`, 'QEMU exited with status 1', ['no plugin support']],
    [`process.removeAllListeners('SIGTERM'); send(EXIT, [0]);`, 'QEMU was killed by SIGTERM', []],
    [
      `process.removeAllListeners('SIGTERM').on('SIGTERM', () => {}); send(EXIT, [0]);`,
      'QEMU was killed by SIGKILL',
      [],
    ],
  ])('reports a failure of QEMU: %s', async (behaviour, cause, console) => {
    expect(await machine(behaviour).run()).toEqual({ tag: 'qemu-failed', cause, console });
  });

  it('reports a QEMU that cannot start', async () => {
    const { run, folder } = machine('');
    vi.stubEnv('PATH', join(folder, 'tmp'));
    expect(await run()).toMatchObject({ tag: 'qemu-failed', cause: expect.stringContaining('ENOENT') });
  });
});

describe('inputs', () => {
  it('doubles the commas in what the plugin gets', async () => {
    const { run, seen } = machine(`send(ERRORS, process.argv.at(-1)); send(EXIT, [0]);`);
    await run({ probeArguments: ['a=1,2', 'b=3'] });
    expect(seen.errors).toBe('file=/a,,b/probe.so,a=1,,2,b=3');
  });

  it('names the file that cannot be used', async () => {
    const { run, file, folder } = machine('');
    await expect(run({ scenario: join(folder, 'absent') })).rejects.toThrow('absent: no such file');
    await expect(run({ files: [folder] })).rejects.toThrow('this is a folder');
    await expect(run({ files: [file, file] })).rejects.toThrow('another file would be /files/scenario.sh too');
  });
});

describe('saving /out', () => {
  it('writes folders and files', async () => {
    const { run, folder } = machine(
      `send(FOLDER, 'a'); send(FILE, 'a/é'); send(DATA, 'x'); send(DATA, 'y'); send(FILE, 'empty'); send(EXIT, [0]);`,
    );
    await run({ saveTo: join(folder, 'out') });
    expect(['a/é', 'empty'].map((name) => readFileSync(join(folder, 'out', name), 'utf8'))).toEqual(['xy', '']);
  });

  it.each(['../escaped', '/escaped', 'link/escaped', 'link'])('refuses the name %s', async (name) => {
    const { run, folder } = machine(`send(FILE, '${name}'); send(EXIT, [0]);`);
    const saveTo = join(folder, 'out');
    mkdirSync(saveTo);
    symlinkSync(folder, join(saveTo, 'link'));
    await expect(run({ saveTo })).rejects.toThrow(/unsafe name|symbolic link/);
    expect(existsSync(join(folder, 'escaped'))).toBe(false);
  });
});
