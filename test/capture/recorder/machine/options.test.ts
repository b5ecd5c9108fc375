import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { attach, orThrow, record, type RecordOptions } from '../../../../index.js';
import { scratch } from './scratch.js';

it.each<[(text: string) => Partial<RecordOptions>, string]>([
  [() => ({ cpus: 0 }), '1 to 8 CPUs, not 0'],
  [() => ({ cpus: 9 }), '1 to 8 CPUs, not 9'],
  [() => ({ memoryMib: 16_385 }), 'from 640 to 16,384, not 16385'],
  [() => ({ memoryMib: 0 }), 'from 640 to 16,384, not 0'],
  [() => ({ memoryMib: 2048.5 }), 'a whole number of MiB'],
  [() => ({ dom0MemoryMib: 383 }), 'from 384 to 16,128, not 383'],
  [() => ({ memoryMib: 768 }), 'Give --memory 896 or more, or --dom0-memory 512 or less.'],
  [() => ({ dom0MemoryMib: 2048 }), 'A dom0 of 2,048 MiB does not fit into a machine of 1,536 MiB'],
  [(xen) => ({ xen }), 'give both'],
  [(xenSyms) => ({ xenSyms }), 'give both'],
  [(xen) => ({ xen, xenSyms: `${xen}-syms` }), 'text-syms: no such file'],
  [(kernel) => ({ kernel }), 'neither a bzImage nor an ELF file'],
  [(text) => ({ initramfs: `${text}.gz` }), 'text.gz: no such file'],
  [(initramfs) => ({ initramfs, xenTools: initramfs }), '--xen-tools cannot be used with --initramfs'],
  [(xenTools) => ({ xenTools }), 'neither a folder nor a Debian package'],
  [(initramfs) => ({ initramfs, xenstored: 'c' }), 'cannot be used with --initramfs'],
])('record refuses bad choices before it makes a log: %#', async (choices, message) => {
  const folder = scratch();
  const [log, scenario] = [join(folder, 'log'), join(folder, 'text')];
  writeFileSync(scenario, 'true');
  await expect(record(log, { scenario, ...choices(scenario) })().then(orThrow)).rejects.toThrow(message);
  expect(existsSync(log)).toBe(false);
});

it('attach refuses RAM beyond the PCI hole', async () => {
  const run = attach(join(scratch(), 'log'), { command: ['true'], xenSyms: 'xen-syms', memoryMib: 3073 });
  await expect(run().then(orThrow)).rejects.toThrow('1 to 3072 MiB');
});
