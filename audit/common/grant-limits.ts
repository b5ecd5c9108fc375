/** Which setting raises the limit of a grant table or a maptrack. That depends on the release and the toolstack. */
import type { DomId } from '../../domain/ids.js';
import type { Speaker } from '../../domain/messages/speakers.js';
import { isAtLeast, releaseOf } from '../../domain/release.js';
import type { Host } from '../../projections/host.js';

const SETTINGS = {
  grant: { own: 'max_grant_frames', host: 'gnttab_max_frames', usual: 64 },
  maptrack: { own: 'max_maptrack_frames', host: 'gnttab_max_maptrack_frames', usual: 1024 },
} as const;

export type Table = keyof typeof SETTINGS;

/** The limit on Xen's command line, or its default. Null if the log does not have the command line. */
function hostLimit({ machine: { commandLine } }: Host, table: Table): number | null {
  if (commandLine === null) return null;
  const { host, usual } = SETTINGS[table];
  // Xen takes a hyphen for an underscore, and the last of several values.
  const given = commandLine.split(/\s+/).findLast((word) => word.replaceAll('-', '_').startsWith(`${host}=`));
  return given === undefined ? usual : Number(given.slice(host.length + 1));
}

/** `speakers` are the programs that have messages in the log. */
export function limitAdvice(
  host: Host,
  domain: DomId | null,
  table: Table,
  maxFrames: number | null,
  speakers: ReadonlySet<Speaker>,
): string {
  const settings = SETTINGS[table];
  const release = releaseOf(host.machine.version);
  const forHost = `\`${settings.host}\` on Xen's command line`;
  // A domain has had a limit of its own since 4.10. libvirt, which Qubes OS uses, has no setting for it.
  const hasOwn = domain !== 0 && !speakers.has('libvirt') && !speakers.has('qubes');
  if (!hasOwn || (release !== null && !isAtLeast(release, 4, 10))) return `Raise ${forHost}, and restart the host.`;
  const own = speakers.has('xapi')
    ? `\`platform:${settings.own}\` of the VM`
    : `\`${settings.own}\` in the domain's configuration (or in xl.conf)`;
  const raiseOwn = `Raise ${own} and create the domain again.`;
  if (release !== null && isAtLeast(release, 4, 18)) return raiseOwn;
  if (release === null)
    return `${raiseOwn} Up to Xen 4.17 it cannot exceed ${forHost}, which may have to be raised first.`;
  const limit = hostLimit(host, table);
  const xen = `Xen ${String(release.major)}.${String(release.minor)}`;
  if (limit !== null && maxFrames !== null && maxFrames >= limit) {
    return `First raise ${forHost} and restart the host, because ${xen} refuses to create a domain with a higher limit than that. Then raise ${own}, if it is set.`;
  }
  return `${raiseOwn} In ${xen} it cannot exceed ${forHost}${limit === null ? '' : `, which is ${String(limit)}`}.`;
}
