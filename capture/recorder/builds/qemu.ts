/** Which version of the plugin interface the probe must declare to a QEMU. probe/qemu.h has their differences. */
import { fail } from '../../../domain/problem.js';

type Release = readonly [major: number, minor: number];

const OLDEST: Release = [7, 2];
/** Each is the oldest version that the releases up to `last` accept, of those with all that the probe calls. */
const INTERFACES: readonly { readonly last: Release; readonly version: number }[] = [
  { last: [8, 2], version: 1 },
  { last: [11, 0], version: 2 },
  { last: [11, 1], version: 7 },
];
/** QEMU numbers the work towards a release as micro versions from 50 of the release before. */
const FIRST_SNAPSHOT = 50;

const compare = (a: Release, b: Release): number => a[0] - b[0] || a[1] - b[1];

/** `text` is what `qemu-system-x86_64 --version` prints. The result is for `-DPLUGIN_VERSION=`. */
export function pluginVersionFor(text: string): number {
  const refuse = (cause: string): never => fail({ tag: 'machine', cause, console: [] });
  const [, name, major, minor, micro] =
    /version ((\d+)\.(\d+)\.(\d+))/.exec(text) ??
    refuse(`QEMU does not say which version it is: ${JSON.stringify(text.slice(0, 80))}.`);
  const release: Release = [Number(major), Number(minor) + (Number(micro) >= FIRST_SNAPSHOT ? 1 : 0)];
  const known = compare(release, OLDEST) < 0 ? undefined : INTERFACES.find(({ last }) => compare(release, last) <= 0);
  const range = [OLDEST, INTERFACES.at(-1)?.last ?? OLDEST].map((end) => end.join('.')).join(' to ');
  return known?.version ?? refuse(`This is QEMU ${name ?? ''}; the recorder knows the plugin interface of ${range}.`);
}
