/** Which version of the plugin interface the probe must declare to a QEMU. probe/qemu.h has their differences. */
import * as E from 'fp-ts/lib/Either.js';
import type { Problem } from '../../../domain/problem.js';

type Release = readonly [major: number, minor: number];

const OLDEST: Release = [7, 2];
/** `version` is the oldest interface that has every function the probe calls and that releases up to `last` accept. */
const INTERFACES: readonly { readonly last: Release; readonly version: number }[] = [
  { last: [8, 2], version: 1 },
  { last: [11, 0], version: 2 },
  { last: [11, 1], version: 7 },
];
/** From this release on, a plugin is given true physical addresses. */
const FIRST_WITH_ADDRESSES: Release = [8, 2];
/** A development snapshot of QEMU has the number of the previous release, with a micro version of 50 or more. */
const FIRST_SNAPSHOT = 50;

const compare = (a: Release, b: Release): number => a[0] - b[0] || a[1] - b[1];

export interface PluginInterface {
  /** For `-DPLUGIN_VERSION=`. */
  readonly version: number;
  readonly givesRamOffsets: boolean;
}

/** `text` is what `qemu-system-x86_64 --version` prints. */
export function pluginInterfaceOf(text: string): E.Either<Problem, PluginInterface> {
  const refuse = (cause: string): E.Either<Problem, never> => E.left({ tag: 'machine', cause, console: [] });
  const [, name, major, minor, micro] = /version ((\d+)\.(\d+)\.(\d+))/.exec(text) ?? [];
  if (name === undefined) return refuse(`QEMU does not say which version it is: ${JSON.stringify(text.slice(0, 80))}.`);
  const release: Release = [Number(major), Number(minor) + (Number(micro) >= FIRST_SNAPSHOT ? 1 : 0)];
  const known = compare(release, OLDEST) < 0 ? undefined : INTERFACES.find(({ last }) => compare(release, last) <= 0);
  if (known !== undefined)
    return E.right({ version: known.version, givesRamOffsets: compare(release, FIRST_WITH_ADDRESSES) < 0 });
  const range = [OLDEST, INTERFACES.at(-1)?.last ?? OLDEST].map((end) => end.join('.')).join(' to ');
  return refuse(`This is QEMU ${name}; the recorder supports QEMU ${range}.`);
}
