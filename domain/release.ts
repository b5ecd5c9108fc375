/** The version of Xen, as its console or `xl info` prints it. */

export interface Release {
  readonly major: number;
  readonly minor: number;
  readonly patch: number;
  /** The rest, such as "-unstable" or a vendor's build number. It is empty for a release as upstream made it. */
  readonly extra: string;
}

export function releaseOf(version: string | null): Release | null {
  const [, major, minor, patch = '0', extra = ''] = /^(\d+)\.(\d+)(?:\.(\d+))?(.*)$/.exec(version ?? '') ?? [];
  return major === undefined ? null : { major: Number(major), minor: Number(minor), patch: Number(patch), extra };
}

export const isAtLeast = (release: Release, major: number, minor: number): boolean =>
  release.major === major ? release.minor >= minor : release.major > major;
