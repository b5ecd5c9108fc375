/** Decides which host the evidence is from. A log holds the evidence of one host. */
import { dirname, resolve } from 'node:path';
import { fail } from '../../../domain/problem.js';
import { counted, listed } from '../../../domain/words.js';
import type { Log } from '../../../events/log/log.js';
import type { Source } from '../merge/source.js';

const DEFAULT_NAME =
  /^(?:(?:localhost[46]?|dom0|domain-0|unknown|none|\(none\)|-)(?:\.localdomain[46]?)?|localhost\..*|127\.0\.0\.1|::1)$/i;
const MAX_LISTED = 10;

/** `pine` and `pine.example.org` are one machine. */
export function isSameHost(first: string, second: string): boolean {
  const [a, b] = [`${first.toLowerCase()}.`, `${second.toLowerCase()}.`];
  return a.startsWith(b) || b.startsWith(a);
}

/** Whether a line with this name may be from the host. */
export const mayBeHost = (name: string, host: string): boolean => DEFAULT_NAME.test(name) || isSameHost(name, host);

const firstLabel = (name: string): string => name.split('.')[0] ?? '';

/** One name for each machine. The longest is kept, as it can tell `pine.a.org` from `pine.b.org`. */
function distinct(names: Iterable<string>): string[] {
  const sorted = [...new Set(names)].filter((name) => !DEFAULT_NAME.test(name)).map((name) => `${name}.`);
  sorted.sort();
  return sorted.filter((name, index) => sorted[index + 1]?.startsWith(name) !== true).map((name) => name.slice(0, -1));
}

const namesIn = ({ survey }: Source): string[] => distinct(survey.machines.keys());
const hostsIn = ({ survey }: Source): string[] =>
  distinct([...survey.machines].flatMap(([name, isHost]) => (isHost ? [name] : [])));

function listOf(names: readonly string[]): string {
  const more = names.length - MAX_LISTED;
  return listed(more > 0 ? [...names.slice(0, MAX_LISTED), counted(more, 'other')] : names);
}

const refuse = (cause: string): never => fail({ tag: 'usage', cause });

/** The host that the log has evidence of, if any of that names one. */
export function hostOfLog(log: Log): string | null {
  for (const { host } of log.read({ kinds: ['source'] })) if (host !== null) return host;
  return null;
}

/** Fails if `host` is not the host of the log. */
export function checkLogHost(logged: string | null, host: string | null): void {
  if (logged === null || host === null || isSameHost(logged, host)) return;
  refuse(`the log has evidence of the host ${logged}, not of ${host}; keep a separate log for each host`);
}

/** The host of an import, if it is known. `logged` is the host of the log, and `chosen` is the user's choice. */
export function hostOf(sources: readonly Source[], logged: string | null, chosen: string | undefined): string | null {
  const hosts = distinct(sources.flatMap(hostsIn));
  if (chosen === undefined && hosts.length > 1) {
    const withFile = (host: string, index: number): string =>
      index >= MAX_LISTED
        ? host
        : `${host} (in ${sources.find((one) => hostsIn(one).includes(host))?.input.name ?? ''})`;
    refuse(
      `the evidence is from ${counted(hosts.length, 'host')}: ${listOf(hosts.map(withFile))}; choose one with --host NAME`,
    );
  }
  if (chosen !== undefined) {
    const names = distinct(sources.flatMap(namesIn));
    const matching = names.filter((name) => isSameHost(name, chosen));
    if (matching.length > 1) refuse(`--host ${chosen} may mean ${listOf(matching)}; give the whole name`);
    if (matching.length === 0 && names.length > 0 && (hosts.length > 0 || logged === null))
      refuse(`the evidence does not name the host ${chosen}; it names ${listOf(hosts.length > 0 ? hosts : names)}`);
  }
  const host = chosen?.toLowerCase() ?? hosts[0] ?? null;
  checkLogHost(logged, host);
  return host ?? logged;
}

function* foldersAbove(path: string): Generator<string> {
  for (let [below, folder] = [resolve(path), dirname(resolve(path))]; folder !== below;) {
    yield folder;
    [below, folder] = [folder, dirname(folder)];
  }
}

/** What to take of a source: `all`, `some` of its lines, or `none`. It is `unknown` if nothing shows its host. */
export type Share = 'all' | 'some' | 'none' | 'unknown';

/** Returns how much of each source is from the chosen host. */
export function sharesOf(sources: readonly Source[], chosen: string): (source: Source) => Share {
  const isChosen = (name: string): boolean => isSameHost(name, chosen);
  const speaking = distinct(sources.flatMap(hostsIn));
  // If the chosen machine does not speak as dom0 itself, that cannot tell the other hosts from guests.
  const labels = new Set((speaking.some(isChosen) ? speaking : sources.flatMap(namesIn)).map(firstLabel));
  const ownHosts = (source: Source): string[] => namesIn(source).filter((name) => labels.has(firstLabel(name)));
  const folders = new Map<string, Set<string>>();
  for (const source of sources) {
    const hosts = ownHosts(source);
    for (const folder of hosts.length === 0 ? [] : foldersAbove(source.input.name)) {
      const known = folders.get(folder) ?? new Set();
      folders.set(folder, known);
      for (const host of hosts) known.add(host);
    }
  }
  const shareOf = (hosts: readonly string[]): Share =>
    hosts.every(isChosen) ? 'all' : hosts.some(isChosen) ? 'unknown' : 'none';
  return (source) => {
    const own = ownHosts(source);
    if (own.length > 0) return !own.some(isChosen) ? 'none' : own.every(isChosen) ? 'all' : 'some';
    const { name, isExplicit } = source.input;
    const folder = [...foldersAbove(name)].find((above) => folders.has(above)) ?? '';
    const near = [...(folders.get(folder) ?? [])];
    const words = (text: string): string => `-${text.toLowerCase().replace(/[^a-z\d]+/g, '-')}-`;
    const below = words(resolve(name).slice(folder.length));
    const named = near.filter((host) => below.includes(words(firstLabel(host))));
    const longest = Math.max(...named.map((host) => firstLabel(host).length));
    const share = shareOf(named.length > 0 ? named.filter((host) => firstLabel(host).length === longest) : near);
    return share === 'unknown' && isExplicit ? 'all' : share;
  };
}

/** Leaves out the reboots of machines that are not the host, which are its guests. */
export function withHostBoots(source: Source, host: string | null): Source {
  const { survey } = source;
  if (survey.machines.size === 0) return source;
  const isHost = (name: string): boolean =>
    survey.machines.get(name) === true || name === 'dom0' || (host !== null && isSameHost(name, host));
  if ([...survey.machines.keys()].every(isHost)) return source;
  const read: typeof survey.read = function* (cpuKhz) {
    for (const evidence of survey.read(cpuKhz))
      if (evidence.ifHost === undefined || isHost(evidence.ifHost)) yield evidence;
  };
  return { ...source, survey: { ...survey, read } };
}

/** The machine that wrote a source, if it names exactly one. */
export function machineOf(source: Source): string | null {
  const [name, other] = namesIn(source);
  return name === undefined || other !== undefined ? null : firstLabel(name);
}
