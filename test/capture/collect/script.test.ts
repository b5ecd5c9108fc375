/** Runs the script against a made-up dom0: a folder of files, and stand-ins for Xen's tools. */
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, vi } from 'vitest';
import { collectScript } from '../../../index.js';
import { scratchFolder, xenledger } from '../../support/cli.js';

const UTILITIES = 'sh awk cat cp cut date grep gzip id mkdir mv rm sed sleep sort tail tar timeout tr wc'.split(' ');
const scratch = scratchFolder();
const script = join(scratch, 'collect.sh');
fs.writeFileSync(script, collectScript());

const locate = (program: string) =>
  spawnSync('sh', ['-c', 'command -v "$1"', 'sh', program], { encoding: 'utf8' }).stdout.trim();
const numbered = (text: string, count: number) =>
  Array.from({ length: count }, (_, index) => `(XEN) ${text} ${index}\n`).join('');

const BOOT = numbered('boot message', 30);
const Q = `(XEN) 'q' pressed -> dumping domain info (now=0x12:0000ABCD)\n(XEN) General information for domain 7:\n`;
const G = '(XEN) grant row\n'.repeat(20);
const M = '(XEN) Physical memory information:\n';
const LIST = `Name   ID   Mem VCPUs\tState\tTime(s)\nDomain-0 0 768 1 r----- 41.1\nmy 9 $(id) 3 8 1 -b---- 0.1\n`;

/** Like Xen's, this console ring keeps its last bytes, whatever the lines. */
const xl = (ringBytes: number) => `case $* in
  dmesg) tail -c ${ringBytes} "$HOST/console" ;;
  debug-keys\\ ?) cat "$HOST/key-$2" >>"$HOST/console" ;;
  list) cat "$HOST/list" ;;
  info\\ -n) cat "$HOST/info" ;;
  claims) echo claimed ;;
  *) exit 9 ;;
esac`;

const TOOLS = { xl: xl(1 << 14), 'xen-diag': 'echo "domid=$2"', 'xenstore-ls': 'echo "/vm"', dmesg: 'echo kernel' };

function makeHost(files: Record<string, string | Buffer>, tools: Record<string, string>, utilities = UTILITIES) {
  const root = fs.mkdtempSync(join(scratch, 'a host-'));
  const [bin, out] = [join(root, 'bin'), join(root, 'out')];
  const all = {
    console: BOOT,
    'key-q': Q,
    'key-g': G,
    'key-m': M,
    info: 'outstanding_claims     : 0\n',
    list: LIST,
    'proc/1/maps': '',
    ...files,
  };
  for (const [path, contents] of Object.entries(all)) {
    fs.mkdirSync(dirname(join(root, path)), { recursive: true });
    fs.writeFileSync(join(root, path), contents);
  }
  for (const folder of [bin, out]) fs.mkdirSync(folder);
  for (const name of utilities) fs.symlinkSync(locate(name), join(bin, name));
  for (const [name, body] of Object.entries(tools))
    fs.writeFileSync(join(bin, name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  return { root, out, args: [script, '-r', root, '-o', out], env: { PATH: bin, HOST: root, TZ: 'XXX+3:30' } };
}

function collect(host: ReturnType<typeof makeHost>, ...options: string[]) {
  const run = spawnSync('/bin/sh', [...host.args, ...options], { env: host.env, encoding: 'utf8' });
  expect(run.status, run.stderr).toBe(0);
  const [name, ...others] = fs.readdirSync(host.out);
  expect(others).toEqual([]);
  const archive = join(host.out, name!);
  const members = execFileSync('tar', ['-xvzf', archive, '-C', host.root], { encoding: 'utf8' }).trim().split('\n');
  const files = Object.fromEntries(
    members.map((path) => [path.split('/').at(-1)!, fs.readFileSync(join(host.root, path), 'utf8')]),
  );
  return { ...run, archive, files, manifest: files['0-manifest.txt'] };
}

describe('the console', () => {
  it.each([1 << 14, BOOT.length, 333])('is saved once and whole from a ring of %d bytes', (ringBytes) => {
    const { files, manifest } = collect(makeHost({}, { ...TOOLS, xl: xl(ringBytes + 30) }));
    expect(files['xl-dmesg.txt']).toBe(BOOT.slice(-ringBytes - 30));
    expect([files['debug-key-1-q.txt'], files['debug-key-2-g.txt']]).toEqual([Q, G]);
    expect(manifest).not.toMatch(/step (cut|failed)/);
  });

  it('is not confused by the dumps of an earlier run', () => {
    const { files } = collect(makeHost({ console: BOOT + Q + G }, TOOLS));
    expect([files['debug-key-1-q.txt'], files['debug-key-2-g.txt']]).toEqual([Q, G]);
  });

  it('marks a dump that outgrew the ring', () => {
    const { files, manifest } = collect(makeHost({}, { ...TOOLS, xl: xl(200) }));
    expect(files['debug-key-1-q.txt']).toBe(Q);
    expect(files['debug-key-2-g.txt']).toBe(`[...]\n${'(XEN) grant row\n'.repeat(12)}`);
    expect(manifest).toMatch(/step cut \S+-g.txt: .*conring_size/);
  });

  it.each([
    ['with -n', TOOLS.xl, ['-n']],
    ['if it could not be saved', `[ "$1" != dmesg ] || exit 1\n${TOOLS.xl}`, []],
  ])('is left alone %s', (_, body, options) => {
    const host = makeHost({}, { ...TOOLS, xl: body });
    expect(collect(host, ...options).manifest).toMatch(/step skipped \S+-q.txt/);
    expect(fs.readFileSync(join(host.root, 'console'), 'utf8')).toBe(BOOT);
  });
});

it('writes a private archive with the clocks and every domain, and says what to run', () => {
  const { archive, stdout, files, manifest } = collect(makeHost({ 'proc/uptime': '81.25 60.00\n' }, TOOLS));
  expect(fs.statSync(archive).mode & 0o777).toBe(0o600);
  expect(stdout).toContain(archive);
  expect(stdout).toContain('xenledger audit xenledger-');
  expect(files['gnttab-query-size.txt']).toBe('domid=0\ndomid=3\ndomid=7\n');
  expect(manifest).toMatch(/^clock utc=[\d.]+ zone=-0330 dom0-uptime=81.25$/m);
  expect(manifest).toMatch(/^clock utc=[\d.]+ until=[\d.]+ xen-uptime-ns=0x120000ABCD$/m);
});

it('names the crash dumps that it finds, and does not pack them', () => {
  const dumps = { 'var/crash/202603011200/dump.202603011200': 'secret', 'var/crash/host-1/vmcore': 'secret' };
  const { stdout, files, manifest } = collect(makeHost({ ...dumps, 'var/crash/host-1/vmcore-dmesg.txt': '' }, TOOLS));
  for (const text of [stdout, manifest]) expect(text.match(/var\/crash\/[^,\n]*/g)?.sort()).toEqual(Object.keys(dumps));
  expect(Object.values(files)).not.toContain('secret');
});

it('saves the free memory, and the claims only if there are any', () => {
  const { files } = collect(makeHost({}, TOOLS));
  expect([files['debug-key-3-m.txt'], files['xl-claims.txt']]).toEqual([M, undefined]);
  expect(collect(makeHost({ info: 'outstanding_claims     : 1024\n' }, TOOLS)).files['xl-claims.txt']).toBe(
    'claimed\n',
  );
});

it('joins rotated logs oldest first, and falls back on syslog', () => {
  const trace = 'var/log/xen/xenstored-trace.log';
  const said = 'Jan 10 12:15:19 host oxenstored: D1 write a b\n';
  const logs = {
    [`${trace}.10`]: 'a\n',
    [`${trace}.2.gz`]: gzipSync('b\n'),
    [`${trace}.1`]: 'c\n',
    [trace]: 'd\n',
    'var/log/messages-20260101': said,
    'var/log/messages': `Jan 10 12:15:20 host sshd[4]: private\n${said}`,
  };
  const { files } = collect(makeHost(logs, TOOLS));
  expect([files['xenstored-trace.log'], files['xenstored-syslog.log']]).toEqual(['a\nb\nc\nd\n', said + said]);
});

it('keeps the newer logs if an old rotation never finishes', () => {
  const log = 'var/log/xen/hypervisor.log';
  const logs = { [`${log}.2.xz`]: 'a', [`${log}.1`]: 'b\n', [log]: 'c\n' };
  const { files, manifest } = collect(makeHost(logs, { ...TOOLS, xz: 'exec sleep 600' }), '-w', '3');
  expect(files['hypervisor.log']).toBe('b\nc\n');
  expect(manifest).toContain('step failed 1-logs/hypervisor.log: reading the log did not finish in time');
});

it('prefers the journal to syslog, and keeps whole lines from the end of a long log', () => {
  const logs = { 'var/log/syslog': 'x xenstored: b\n', 'var/log/xen/hypervisor.log': numbered('message', 60_000) };
  const { files, manifest } = collect(makeHost(logs, { ...TOOLS, journalctl: 'echo a' }), '-m', '1');
  expect([files['xenstored-journal.log'], files['xenstored-syslog.log']]).toEqual(['a\n', undefined]);
  expect(files['hypervisor.log']?.slice(0, 6)).toBe('(XEN) ');
  expect(logs['var/log/xen/hypervisor.log'].slice(-(1 << 20)).replace(/.*\n/, '')).toBe(files['hypervisor.log']);
  expect(manifest).toContain('step cut 1-logs/hypervisor.log');
});

it('gives the consoles of oddly named guests plain, distinct names', () => {
  const names = ['a b', 'a\nb', '$(id)', '-r *'];
  const logs = Object.fromEntries(names.map((name) => [`var/log/xen/console/guest-${name}.log`, `${name}\n`]));
  const copies = Object.entries(collect(makeHost(logs, TOOLS)).files).filter(([name]) => name.startsWith('guest-'));
  expect(copies.map(([, text]) => text).sort()).toEqual(names.map((name) => `${name}\n`).sort());
  for (const [name] of copies) expect(name).toMatch(/^guest-[\w-]+\.log$/);
});

it('counts the pages that each process maps, and keeps its command on one line', () => {
  const proc = {
    'proc/40/maps': [
      '7f00fffff000-7f0100003000 rw-s 00000000 00:05 91     /dev/xen/gntdev',
      '7f0200000000-7f020000a000 rw-s 00004000 00:05 91     /dev/xen/gntdev',
      '7f0300000000-7f0340000000 rw-s 00000000 00:05 92     /dev/xen/privcmd',
      '7f0400000000-7f0400001000 rw-s 00000000 00:05 93     /dev/xen/hypercall\n',
    ].join('\n'),
    'proc/40/cmdline': 'qemu\0-name\0a\nb\x1b[2J\0',
    'proc/300/maps': '00400000-00402000 rw-s 00000000 00:05 94 /proc/xen/privcmd\n',
    'proc/300/cmdline': 'old',
  };
  expect(collect(makeHost(proc, TOOLS)).files['processes.txt']?.split('\n')).toEqual([
    'xenledger processes 1',
    'process pid=40 grant-pages=14 foreign-pages=262144 command=qemu -name a b?[2J',
    'process pid=300 grant-pages=0 foreign-pages=2 command=old',
    'xenledger processes end',
    '',
  ]);
});

describe('when things go wrong', () => {
  const hanging = { ...TOOLS, 'xenstore-ls': 'printf "/a\\n/b"; : >"$HOST/hanging"; exec sleep 30' };

  it('goes on without any Xen tool, or timeout', () => {
    const host = makeHost(
      {},
      {},
      UTILITIES.filter((name) => name !== 'timeout'),
    );
    expect(collect(host, '-t', '1').manifest?.match(/\S+(?=.* is not installed)/g)).toEqual(
      expect.arrayContaining(['xl', 'xentrace', 'xenstore-ls', 'dmesg']),
    );
  });

  it('gives up on a tool that hangs, and marks its output as unfinished', () => {
    const { files, manifest } = collect(makeHost({}, hanging), '-w', '2');
    expect([files['xenstore-ls-fp.txt'], files['xl-list.txt']]).toEqual(['/a\n[...]\n', LIST]);
    expect(manifest).toContain('xenstore-ls -f -p did not finish in time');
  });

  it.each(['SIGINT', 'SIGTERM', 'SIGHUP'] as const)('leaves nothing behind at %s', async (signal) => {
    const host = makeHost({}, hanging);
    const child = spawn('/bin/sh', host.args, { env: host.env, stdio: 'ignore' });
    const status = new Promise((resolve) => child.on('close', resolve));
    await vi.waitUntil(() => fs.existsSync(join(host.root, 'hanging')), { timeout: 20_000 });
    child.kill(signal);
    expect([await status, fs.readdirSync(host.out)]).toEqual([3, []]);
  });

  it.each([[['-t', '1s']], [['-m', '0']], [['-o', 'nowhere']], [['-x']], [['extra']]])('refuses %j', (options) => {
    const host = makeHost({}, TOOLS);
    const { status, stderr } = spawnSync('/bin/sh', [...host.args, ...options], { env: host.env, encoding: 'utf8' });
    expect([status, stderr === '', fs.readdirSync(host.out)]).toEqual([2, false, []]);
  });
});

it('is what the command prints, and runs from a pipe', () => {
  const { stdout } = xenledger(['collect']);
  expect(stdout).toBe(collectScript());
  const host = makeHost({}, TOOLS);
  const run = spawnSync('/bin/sh', ['-s', '--', ...host.args.slice(1)], { env: host.env, input: stdout });
  expect([run.status, fs.readdirSync(host.out).length]).toEqual([0, 1]);
});
