import { readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { cachePart, ensureBuilt } from '../../../../capture/recorder/machine/cache.js';
import { prepareLab } from '../../../../capture/recorder/machine/lab.js';
import { attemptAsync, orThrow } from '../../../../domain/problem.js';
import { scratch } from './scratch.js';

function emptyCache(): string {
  const folder = scratch();
  vi.stubEnv('XDG_CACHE_HOME', folder);
  return join(folder, 'xenledger');
}

const fill = async (folder: string) => writeFileSync(join(folder, 'file'), '');
const built = (part, build) => ensureBuilt(part, (folder) => attemptAsync(() => build(folder)))().then(orThrow);

describe('the cache', () => {
  it('builds a part once, even when two builds race', async () => {
    const cache = emptyCache();
    const part = cachePart('part', ['source']);
    await Promise.all([built(part, fill), built(part, fill)]);
    await built(part, () => Promise.reject(new Error('built again')));
    expect(readdirSync(cache)).toEqual([basename(part.folder)]);
  });

  it('keeps nothing of a failed build', async () => {
    const cache = emptyCache();
    const build = (folder: string) => fill(folder).then(() => Promise.reject(new Error('broken')));
    await expect(built(cachePart('part', []), build)).rejects.toThrow('broken');
    expect(readdirSync(cache)).toEqual([]);
  });

  it('drops a superseded part only when it has long been unused', async () => {
    const cache = emptyCache();
    const [old, recent, latest] = ['1', '2', '3'].map((source) => cachePart('part', [source]));
    await built(old!, fill);
    await built(recent!, fill);
    utimesSync(old!.folder, 0, 0);
    await built(latest!, fill);
    expect(readdirSync(cache).sort()).toEqual([recent!, latest!].map(({ folder }) => basename(folder)).sort());
  });
});

describe.runIf(process.arch === 'x64')('a host that lacks things', () => {
  it('is told everything at once', async () => {
    const tools = scratch();
    emptyCache();
    writeFileSync(join(tools, 'apt-cache'), '#!/bin/sh\n', { mode: 0o755 });
    vi.stubEnv('PATH', tools);
    await expect(prepareLab(vi.fn())().then(orThrow)).rejects.toThrow(
      /package lists.* give --xen, --xen-syms, --kernel and --initramfs,.*apt-get update && sudo apt-get install qemu-system-x86 util-linux gcc .*xz-utils$/,
    );
  });

  it('is told which options replace apt, and is not told to run apt', async () => {
    vi.stubEnv('PATH', emptyCache());
    const refusal = await prepareLab(vi.fn(), undefined, { xenRelease: '4.22' })().then(orThrow).catch(String);
    expect(refusal).toMatch(/qemu-system-x86_64.*Debian's apt.* is missing.*install your system's packages/);
    expect(refusal).toContain('other than Debian 12 or 13, give --kernel and --initramfs,');
    expect(refusal).not.toContain('apt-get');
  });
});
