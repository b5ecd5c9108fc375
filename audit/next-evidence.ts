/** Chooses the one or two things that are most worth collecting next. */
import type { Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';
import { viaOf, type DumpKind } from '../events/schema/dumps.js';
import type { EventOf } from '../events/schema/event.js';
import type { Finding } from './engine/findings.js';

const MAX_ITEMS = 2;
/** A file with fewer lines of the console is an excerpt, and the whole console is still worth having. */
const WHOLE_CONSOLE_LINES = 50;

/** The commands whose output is each kind of dump. */
const COMMANDS: readonly (readonly [DumpKind, string])[] = [
  ['boot-messages', 'xl dmesg'],
  ['xl-info', 'xl info'],
  ['xl-list', 'xl list'],
  ['domain-key', 'xl debug-keys q'],
  ['grant-key', 'xl debug-keys g'],
  ['xenstore-ls', 'xenstore-ls -f'],
  ['xenstore-ls', 'xenstore-ls -f -p'],
];

/** What to ask for if no finding asks for anything, with the most useful first. */
const USUAL = ['`xl dmesg`', '`xl debug-keys gq`, then `xl dmesg`', '`xenstore-ls -f -p`', '`xl list`'];

export const lineCount = ({ understood, skipped }: EventOf<'source'>): number =>
  skipped.reduce((sum, { count }) => sum + count, understood ?? 0);

/** The commands whose output the log has. */
function collected(log: Log, to: Seq): Set<string> {
  const vias = new Set<string>();
  for (const event of log.read({ to, kinds: ['observation', 'source'] })) {
    if (event.kind === 'observation') vias.add(event.via);
    else if (event.format.split(', ').includes('xen-console') && lineCount(event) >= WHOLE_CONSOLE_LINES)
      vias.add(viaOf('boot-messages'));
  }
  return new Set(COMMANDS.filter(([kind]) => vias.has(viaOf(kind))).map(([, command]) => command));
}

/**
 * The commands that an item asks for, without its purpose. If it has a condition, such as another host or a later
 * time, the condition stays in the result, and so matches no command.
 */
function commandsIn(item: string): string[] {
  const text = item.replace(/^the output of |, (?:for|to) .*|`/g, '');
  const keys = /^xl debug-keys (\w+)(?:, then|;) xl dmesg$/.exec(text)?.[1];
  return keys === undefined ? [text] : Array.from(keys, (key) => `xl debug-keys ${key}`);
}

const separately = (item: string): string[] => (/^`[^`]+` and `[^`]+`$/.test(item) ? item.split(' and ') : [item]);

/** `findings` has the most severe first. `lacksEvidence` is true if some rule could not be checked. */
export function nextEvidence(log: Log, to: Seq, findings: readonly Finding[], lacksEvidence: boolean): string[] {
  const asked = findings.flatMap(({ collect }) => collect).flatMap(separately);
  const [start] = log.read({ to, kinds: ['start'], limit: 1 });
  const isUnexplained = start === undefined && lacksEvidence && findings.every(({ severity }) => severity === 'note');
  const wanted = [...asked, ...(isUnexplained ? USUAL : [])];
  if (wanted.length === 0) return [];
  const covered = collected(log, to);
  const items: string[] = [];
  for (const item of wanted) {
    const commands = commandsIn(item);
    if (commands.some((command) => !covered.has(command))) items.push(item);
    for (const command of commands) covered.add(command);
  }
  return items.slice(0, MAX_ITEMS);
}
