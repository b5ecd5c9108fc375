/** Records in the log which files were not read whole, so that `info` and `audit` can name them. */
import { counted } from '../../domain/words.js';
import type { Log } from '../../events/log/log.js';
import { FOLDER_FORMAT, LOSSES, sourceEvent, type Unread } from '../../events/schema/event.js';
import type { UnreadFile } from './input/walk.js';

/** For each kind of loss. The other files are only counted. */
const MAX_NAMED_FILES = 1000;

function entriesOf(name: string, files: readonly UnreadFile[]): Unread[] {
  return LOSSES.flatMap((loss) => {
    const same = files.filter((file) => file.loss === loss);
    const named = same.slice(0, MAX_NAMED_FILES).map(({ name, reason }) => ({ name, loss, reason, count: 1 }));
    const count = same.length - named.length;
    return count === 0 ? named : [...named, { name, loss, reason: `${counted(count, 'more file')} in it`, count }];
  });
}

const identityOf = ({ name, reason }: Unread): string => `${name}: ${reason}`;

/** `names` are the user's paths. What the log already says about a file is not repeated. */
export function noteUnreadFiles(log: Log, names: readonly string[], files: readonly UnreadFile[]): void {
  if (files.length === 0) return;
  const known = new Set([...log.read({ kinds: ['source'] })].flatMap(({ unread }) => unread.map(identityOf)));
  for (const [argument, name] of names.entries()) {
    const own = files.filter((file) => file.argument === argument);
    const unread = entriesOf(name, own).filter((entry) => !known.has(identityOf(entry)));
    const skipped = unread.map((entry) => ({ reason: identityOf(entry), count: entry.count, place: null }));
    if (unread.length > 0) log.append({ ...sourceEvent(name, FOLDER_FORMAT, null), skipped, unread });
  }
}
