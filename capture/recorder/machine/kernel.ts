/** Takes Linux and its modules out of Debian's unpacked kernel package. */
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { Problem } from '../../../domain/problem.js';
import { inCache } from './cache.js';
import { unexpectedPackages } from './debs.js';
import { runTool } from './host.js';

/** Both lists are in the order of loading: a module comes after those it needs. */
const XEN_MODULES = ['xen-evtchn', 'xen-gntdev', 'xen-gntalloc', 'xen-privcmd', 'xenfs'];
export const GUEST_MODULES: readonly string[] = [...XEN_MODULES, 'xen-blkfront', 'xen-netfront'];
export const DOM0_MODULES: readonly string[] = [
  ...['virtio_ring', 'virtio', 'virtio_pci_legacy_dev', 'virtio_pci_modern_dev', 'virtio_pci', 'virtio_console'],
  ...[...XEN_MODULES, 'xen-blkback', 'xen-netback', 'loop', 'llc', 'stp', 'bridge', 'tun'],
];

const XZ_MAGIC = 'fd377a58';
const ZSTD_MAGIC = '28b52ffd';

/** Data that is compressed with neither xz nor zstd is returned as it is. The packages in `tree` include zstd. */
function decompress(input: Buffer, tree: string, signal?: AbortSignal): TE.TaskEither<Problem, Buffer> {
  const magic = input.toString('hex', 0, 4);
  if (magic !== XZ_MAGIC && magic !== ZSTD_MAGIC) return TE.right(input);
  return runTool(magic === XZ_MAGIC ? 'xz' : join(tree, 'usr/bin/zstd'), ['--decompress'], { input, signal });
}

/** Reads setup_sects, payload_offset and payload_length of the boot protocol. The last four bytes are a length. */
function payloadOf(bzImage: Buffer): Buffer {
  const start = (bzImage.readUInt8(0x1f1) + 1) * 512 + bzImage.readUInt32LE(0x248);
  return bzImage.subarray(start, start + bzImage.readUInt32LE(0x24c) - 4);
}

/** With an uncompressed kernel, dom0 and the guests need not decompress it under emulation, which is slow. */
function keepImage(tree: string, release: string, folder: string, signal?: AbortSignal): TE.TaskEither<Problem, void> {
  return pipe(
    inCache(() => readFile(join(tree, `boot/vmlinuz-${release}`))),
    TE.tap((bzImage) => inCache(() => writeFile(join(folder, 'bzImage'), bzImage))),
    TE.flatMap((bzImage) => decompress(payloadOf(bzImage), tree, signal)),
    TE.filterOrElse(
      (vmlinux) => vmlinux.toString('latin1', 0, 4) === '\x7fELF',
      () => unexpectedPackages('the kernel is compressed with neither xz nor zstd'),
    ),
    TE.flatMap((vmlinux) => inCache(() => writeFile(join(folder, 'vmlinux'), vmlinux))),
  );
}

/** A module that is built into the kernel gets no file. */
function keepModules(
  tree: string,
  release: string,
  folder: string,
  signal?: AbortSignal,
): TE.TaskEither<Problem, unknown> {
  const merged = join(tree, 'usr/lib/modules', release);
  const root = existsSync(merged) ? merged : join(tree, 'lib/modules', release);
  const keep = (paths: readonly string[], builtIn: string, name: string): TE.TaskEither<Problem, void> => {
    if (builtIn.includes(`/${name}.ko\n`)) return TE.right(undefined);
    return pipe(
      paths.find((path) => basename(path).replace(/\.(xz|zst)$/, '') === `${name}.ko`),
      TE.fromNullable(unexpectedPackages(`the kernel has no module ${name}`)),
      TE.flatMap((path) => inCache(() => readFile(join(root, path)))),
      TE.flatMap((module) => decompress(module, tree, signal)),
      TE.flatMap((module) => inCache(() => writeFile(join(folder, 'modules', `${name}.ko`), module))),
    );
  };
  const wanted = [...new Set([...DOM0_MODULES, ...GUEST_MODULES])];
  return pipe(
    inCache(() => mkdir(join(folder, 'modules'))),
    TE.flatMap(() =>
      inCache(() => Promise.all([readdir(root, { recursive: true }), readFile(join(root, 'modules.builtin'), 'utf8')])),
    ),
    TE.flatMap(([paths, builtIn]) => TE.sequenceSeqArray(wanted.map((name) => keep(paths, builtIn, name)))),
  );
}

/** Writes vmlinux, bzImage and modules/ into `folder`. `release` is what `uname -r` prints. */
export function keepKernel(
  tree: string,
  release: string,
  folder: string,
  signal?: AbortSignal,
): TE.TaskEither<Problem, unknown> {
  return TE.flatMap(keepImage(tree, release, folder, signal), () => keepModules(tree, release, folder, signal));
}
