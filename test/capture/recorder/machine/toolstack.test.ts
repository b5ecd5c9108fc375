import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { listedPaths } from '../../../../capture/recorder/machine/libraries.js';
import { checkToolstack, prepareOwnToolstack } from '../../../../capture/recorder/machine/own-toolstack.js';
import { configuredEntries } from '../../../../capture/recorder/machine/toolstack-entries.js';
import { readToolstack } from '../../../../capture/recorder/machine/toolstack.js';
import { orThrow } from '../../../../domain/problem.js';
import { scratch } from './scratch.js';

const ELF = '\x7fELF';

function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

/** A build tree whose files have only the strings that the recorder reads. Returns its dist/install folder. */
function installed(prefix = 'opt/xen', release = '4.22'): string {
  const folder = scratch();
  vi.stubEnv('XDG_CACHE_HOME', join(folder, 'cache'));
  const tree = join(folder, 'build/dist/install');
  const files = {
    'sbin/xl': `${ELF}\0libxenlight.so.${release}\0`,
    'sbin/xenconsoled': ELF,
    'sbin/xenstored': ELF,
    'bin/xenstore': ELF,
    'libexec/xen/bin/libxl-save-helper': ELF,
    'libexec/xen/bin/xen-init-dom0': ELF,
    'libexec/xen/boot/hvmloader': 'firmware',
    [`lib64/libxenlight.so.${release}.0`]: `${ELF}\0/${prefix}/libexec/xen/bin/libxl-save-helper\0`,
    'lib64/libc.so.6': ELF,
    'etc/xen/scripts/hotplugpath.sh': `sbindir="/${prefix}/sbin"\nXEN_RUN_DIR="/run/xen"\n`,
  };
  for (const [path, text] of Object.entries(files)) write(join(tree, prefix, path), text);
  symlinkSync(`libxenlight.so.${release}.0`, join(tree, prefix, `lib64/libxenlight.so.${release}`));
  return tree;
}

const prepared = (path: string) => prepareOwnToolstack(path, vi.fn())().then(orThrow);
const described = async (path: string) => orThrow(await readToolstack((await prepared(path)).folder)());

describe('a toolstack', () => {
  it.each(['.', '..', '../..'])('is found under any prefix, from dist/install/%s', async (up) => {
    const { folder } = await prepared(join(installed(), up));
    expect(orThrow(await readToolstack(folder)())).toEqual({
      release: '4.22',
      programs: ['xl', 'libxl-save-helper', 'xen-init-dom0', 'xenconsoled', 'xenstore', 'xenstored'],
      toolFolder: 'opt/xen/libexec/xen/bin',
      firmwareFolder: 'opt/xen/libexec/xen/boot',
      folders: { XEN_RUN_DIR: 'run/xen' },
    });
    expect(readdirSync(join(folder, 'lib'))).toEqual([
      'libxenlight.so',
      'libxenlight.so.4.22',
      'libxenlight.so.4.22.0',
    ]);
    expect(readFileSync(join(folder, 'firmware/hvmloader'), 'utf8')).toBe('firmware');
  });

  it('is taken from one Debian package, or from a folder of them', async () => {
    const tree = installed('usr', '4.20');
    const control = 'Package: xen\nVersion: 1\nArchitecture: amd64\nMaintainer: none\nDescription: Xen\n';
    write(join(tree, 'DEBIAN/control'), control);
    const deb = join(scratch(), 'xen.deb');
    execFileSync('dpkg-deb', ['--build', '--nocheck', tree, deb], { stdio: 'pipe' });
    for (const path of [deb, dirname(deb)]) {
      expect(await described(path)).toMatchObject({ release: '4.20', toolFolder: 'usr/libexec/xen/bin' });
    }
  });

  it('is read again after a new build', async () => {
    const tree = installed();
    const before = await prepared(tree);
    expect(await prepared(tree)).toEqual(before);
    write(join(tree, 'opt/xen/sbin/xenstored'), `${ELF} patched`);
    expect(readFileSync(join((await prepared(tree)).folder, 'bin/xenstored'), 'utf8')).toBe(`${ELF} patched`);
  });

  it('is not confused by wrapper scripts, or by the libraries of an earlier build', async () => {
    const tree = installed();
    write(join(tree, 'opt/xen/bin/xl'), '#!/bin/sh\n');
    write(join(tree, 'opt/xen/lib64/libxenlight.so.4.19'), ELF);
    expect((await described(tree)).release).toBe('4.22');
  });

  it.each([
    ['sbin/xl', 'it has no xl'],
    ['sbin/xenconsoled', 'lacks xenconsoled'],
    ['sbin/xenstored', 'lacks a XenStore daemon'],
    ['lib64/libxenlight.so.4.22.0', 'it has no libxenlight.so.4.22, which its xl needs'],
  ])('is refused without %s', async (file, message) => {
    const tree = installed();
    rmSync(join(tree, 'opt/xen', file));
    await expect(prepared(tree)).rejects.toThrow(new RegExp(`dist/install: .*${message}`));
  });

  it('is refused if it has two releases', async () => {
    const tree = installed();
    write(join(tree, 'usr/sbin/xl'), `${ELF}\0libxenlight.so.4.17\0`);
    await expect(prepared(tree)).rejects.toThrow('toolstacks of Xen 4.22 and 4.17');
  });

  it('is refused if the path is something else', async () => {
    const tree = installed();
    await expect(prepared(join(tree, 'absent'))).rejects.toThrow('absent: no such file');
    await expect(prepared(join(tree, 'opt/xen/sbin/xl'))).rejects.toThrow('neither a folder nor a Debian package');
    write(join(tree, 'broken.deb'), 'text');
    await expect(prepared(tree)).rejects.toThrow('broken.deb: this package could not be unpacked');
  });
});

describe('the check before the machine starts', () => {
  const toolstack = { release: '4.19', programs: ['xenstored'], toolFolder: '', firmwareFolder: '', folders: {} };
  const check = (xen, choices) => () => orThrow(checkToolstack(toolstack, xen, choices));

  it('accepts the toolstack of the same release', () => {
    expect(check('4.19', { xenTools: 'tools', xenRelease: '4.19', xenstored: 'c' })).not.toThrow();
  });

  it.each([
    ['4.22', { xenRelease: '4.22' }, /Xen 4.22, but .* Debian's toolstack of Xen 4.19.* add --xen-tools/],
    ['4.22', { xenRelease: '4.22', xenTools: 'tools' }, /^tools: .* of Xen 4.19, but the hypervisor is Xen 4.22/],
    ['4.17', { xenTools: 'tools' }, /Debian's hypervisor is Xen 4.17.* with --xen and --xen-syms/],
    ['4.19', { xenTools: 'tools', xenstored: 'ocaml' }, /^tools: this toolstack has no oxenstored/],
  ])('refuses Xen %s with %j', (xen, choices, message) => {
    expect(check(xen, choices)).toThrow(message);
  });
});

it("links the recorder's configuration into the folders of a toolstack with another sysconfdir", () => {
  const entries = (folders) =>
    configuredEntries({ folders } as never).map(({ path, data }) => `${path} ${data.toString()}`.trim());
  expect(entries({ XEN_CONFIG_DIR: 'etc/xen', XEN_RUN_DIR: 'run/xen' })).toEqual(['etc/xen', 'run/xen']);
  expect(entries({ XEN_CONFIG_DIR: 'opt/etc', XEN_SCRIPT_DIR: 'opt/scripts' })).toEqual([
    ...['opt/etc', 'opt/etc/xl.conf /etc/xen/xl.conf'],
    ...[
      'opt/scripts',
      'opt/scripts/block /etc/xen/scripts/block',
      'opt/scripts/vif-bridge /etc/xen/scripts/vif-bridge',
    ],
  ]);
});

describe("ldd's output", () => {
  it('gives the paths of the libraries and of the loader', () => {
    const listing = [
      '/my cache/bin/xl:',
      '\tlinux-vdso.so.1 (0x00007ffc)',
      '\tlibyajl.so.2 => ./../my packages/libyajl.so.2 (0x00007f01)',
      '\t/lib64/ld-linux-x86-64.so.2 (0x00007f02)',
    ].join('\n');
    expect(orThrow(listedPaths(listing))).toEqual(['./../my packages/libyajl.so.2', '/lib64/ld-linux-x86-64.so.2']);
  });

  it.each([
    ['\tlibjson-c.so.5 => not found', 'The library libjson-c.so.5, which a program of dom0 needs, is missing'],
    ["xl: /lib/libc.so.6: version `GLIBC_2.38' not found (required by xl)", 'A libc.so.6 with the version GLIBC_2.38'],
  ])('is refused with %s', (listing, message) => {
    expect(() => orThrow(listedPaths(listing))).toThrow(message);
  });
});
