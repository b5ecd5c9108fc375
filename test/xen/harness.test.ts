/** Machines that are not the stock one: another daemon, the user's own boot files, and the user's own QEMU command. */
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it, onTestFinished, vi } from 'vitest';
import { fileEntry, packCpio } from '../../capture/recorder/machine/cpio.js';
import { prepareLab } from '../../capture/recorder/machine/lab.js';
import { attach, formatStoreNode, openLedger, orThrow, record } from '../../index.js';
import { scratchFolder } from '../support/cli.js';

const lab = orThrow(await prepareLab(console.error)());
const folder = scratchFolder();
const at = (name: string) => join(folder, name);

function write(name: string, contents: string | Buffer): string {
  writeFileSync(at(name), contents, { mode: 0o755 });
  return at(name);
}

/** `listings` has, for each mark, the file into which xenstore-ls printed the tree. */
function expectAgreement(log: string, listings: Record<string, string>) {
  const ledger = orThrow(openLedger(log));
  for (const [mark, file] of Object.entries(listings)) {
    const lines = orThrow(ledger.xenstore({ at: mark })).map((node) => `${formatStoreNode(node)}\n`);
    expect(lines.join('')).toContain('/local/domain/0/name');
    expect(lines.sort()).toEqual(
      readFileSync(file, 'latin1')
        .split(/(?<=\n)/)
        .sort(),
    );
  }
  const { findings, rules } = orThrow(ledger.audit({}));
  expect(findings.filter(({ severity }) => severity === 'error')).toEqual([]);
  expect(rules.find(({ rule }) => rule === 'checkpoint.agrees')?.verdict).toBe('holds');
  const info = orThrow(ledger.info());
  expect([info.end?.ending, info.gaps]).toEqual(['completed', []]);
  ledger.close();
  return info;
}

it('C xenstored, under a gzipped Xen with arguments', async () => {
  const scenario = String.raw`set -e
    account() {
      until xenstore-ls -f -p >/out/$1 && mark $1 && xenstore-ls -f -p | cmp -s - /out/$1; do sleep 1; done
    }
    xl info xen_commandline >/out/line
    xenstore-write /odd "$(printf 'a)\nIN 0x1 20260101 00:00:00 RM (/local) 0 0\n\377')"
    truncate -s 1M /tmp/disk
    xl create -q /dev/null 'name="web"' 'type="pv"' 'kernel="/guest/kernel"' 'ramdisk="/guest/initrd"' memory=192 \
      'disk=["/tmp/disk,raw,xvda"]' 'vif=[""]'
    until xenstore-exists /local/domain/1/data/ready; do sleep 2; done
    account up
    xl destroy web
    account gone`;
  const options = {
    scenario: write('c.sh', scenario),
    saveTo: at('c'),
    xenstored: 'c',
    xen: write('xen.gz', gzipSync(readFileSync(lab.xen))),
    xenSyms: lab.xenSyms,
    xenArgs: 'gnttab_max_frames=48',
  } as const;
  orThrow(await record(at('c.db'), options)());
  const { sources } = expectAgreement(at('c.db'), { up: at('c/up'), gone: at('c/gone') });
  expect(JSON.stringify(sources)).toMatch(/Xen 4\.17.*build id [0-9a-f]+.* of xen-syms/);
  expect(readFileSync(at('c/line'), 'utf8')).toMatch(/ gnttab_max_frames=48$/m);
});

it('a compressed initramfs of their own, which with their Xen and kernel needs no download', async () => {
  const compiled = [dirname(lab.probe), lab.tools];
  for (const part of compiled) cpSync(part, at(`cache/xenledger/${basename(part)}`), { recursive: true });
  vi.stubEnv('XDG_CACHE_HOME', at('cache'));
  onTestFinished(() => void vi.unstubAllEnvs());
  const image = Buffer.concat([readFileSync(lab.dom0Image), packCpio([fileEntry('theirs', '')])]);
  const options = {
    scenario: write('own.sh', 'test -f /theirs && xenstore-ls -f -p >/out/tree && mark here'),
    saveTo: at('own'),
    xen: lab.xen,
    xenSyms: lab.xenSyms,
    kernel: lab.kernel,
    initramfs: write('initramfs.gz', gzipSync(image, { level: 1 })),
  };
  orThrow(await record(at('own.db'), options)());
  expectAgreement(at('own.db'), { here: at('own/tree') });
  expect(readdirSync(at('cache/xenledger')).sort()).toEqual(compiled.map((part) => basename(part)));
});

it('a kernel that cannot be dom0', async () => {
  const run = record(at('bad.db'), { scenario: write('bad.sh', 'true'), kernel: '/bin/true' });
  await expect(run().then(orThrow)).rejects.toThrow(/never started the scenario. Its kernel needs[^]*Panic on CPU 0/);
});

/** Attaches to a shell script that starts QEMU itself. Its dom0 runs `job`. */
function attachTo(log: string, job: string) {
  write('job', `#!/bin/sh\n${job}`);
  const script = `#!/bin/sh -e
    cd "$(dirname "$0")"
    mkdir -p root/xenledger root/out
    cp "$XENLEDGER_TOOLS/mark" "$XENLEDGER_TOOLS/log-tap.so" root/xenledger
    cp job root/xenledger/run
    cp "$1/xen" "$1/vmlinux" .
    (cat "$2"; cd root; find . | "$1/bin/busybox" cpio -o -H newc) >initrd
    qemu-system-x86_64 -nodefaults -display none -nic none -cpu qemu64 -serial file:console \\
      -chardev file,id=tree,path=tree -device virtio-serial-pci -device virtserialport,chardev=tree,nr=1 \\
      -kernel xen -append 'console=com1 dom0_mem=512M nmi=fatal' -initrd 'vmlinux console=hvc0 quiet cryptomgr.notests,initrd' \\
      $XENLEDGER_QEMU_ARGS`;
  const command = [write('harness.sh', script), dirname(lab.xen), lab.dom0Image];
  return attach(at(log), { command, xen: lab.xen, xenSyms: lab.xenSyms, memoryMib: 768 })().then(orThrow);
}

it('a shell script that starts QEMU itself', async () => {
  await attachTo(
    'attached.db',
    `until [ -e /dev/vport0p1 ]; do sleep 1; done
    xenstore-write /greeting hello
    xenstore-ls -f -p >/dev/vport0p1
    /xenledger/mark here
    poweroff -f`,
  );
  expectAgreement(at('attached.db'), { here: at('tree') });
});

it('a shell script that succeeds although its Xen crashed', async () => {
  await expect(attachTo('crashed.db', 'xl debug-keys N; sleep 9999')).rejects.toThrow('Xen crashed');
  const ledger = orThrow(openLedger(at('crashed.db')));
  expect(orThrow(ledger.audit()).findings.filter(({ severity }) => severity !== 'note')).toMatchObject([
    { rule: 'xen.crashed', message: expect.stringContaining('The hypercall sysctl') },
  ]);
  ledger.close();
});

it('a command that never starts QEMU', async () => {
  const run = attach(at('never.db'), { command: ['true'], xenSyms: lab.xenSyms, memoryMib: 768 });
  await expect(run().then(orThrow)).rejects.toThrow('No QEMU was started');
  const ledger = orThrow(openLedger(at('never.db')));
  expect(orThrow(ledger.info()).end?.ending).toBe('failed');
  ledger.close();
});
