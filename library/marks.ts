/** Naming positions in a stored log. The events, and so the head, stay as they are. */
import type { Seq } from '../domain/ids.js';
import { attempt, fail } from '../domain/problem.js';
import { openLog, type Log } from '../events/log/log.js';
import { isMarkName, resolvePosition } from '../replay/position.js';
import { marksOf, storeMark, type Mark } from '../replay/marks.js';
import type { Result } from './ledger.js';
import type { AtOption } from './views.js';

const MAX_NAME_CHARACTERS = 200;

const misuse = (cause: string): never => fail({ tag: 'usage', cause });

/** `work` is given the added mark of that name, if there is one. */
function editing<A>(path: string, name: string, work: (log: Log, earlier: Mark | null) => A): A {
  // A writer would create a missing log.
  openLog(path, 'read').close();
  const log = openLog(path, 'append');
  try {
    const namesakes = marksOf(log).filter((mark) => mark.name === name);
    const earlier = namesakes.find(({ added }) => added) ?? null;
    if (earlier === null && namesakes.length > 0)
      misuse(`The mark "${name}" is an event of ${path}, so it can be neither moved nor removed.`);
    const result = work(log, earlier);
    log.close();
    return result;
  } finally {
    log.abandon();
  }
}

/** A name that was added before moves, and `movedFrom` tells where it was. */
export function addMark(
  path: string,
  name: string,
  { at }: AtOption = {},
): Result<Mark & { readonly movedFrom: Seq | null }> {
  return attempt(() => {
    if (name.trim() === '' || name.length > MAX_NAME_CHARACTERS || /[\p{Cc}\p{Cs}]/u.test(name))
      misuse(`A mark's name has 1 to ${String(MAX_NAME_CHARACTERS)} characters, and no control character.`);
    if (!isMarkName(name)) misuse(`"${name}" already reads as a position. Choose another name for the mark.`);
    return editing(path, name, (log, earlier) => {
      const seq = resolvePosition(log, at);
      storeMark(log, name, seq);
      return { seq, time: log.timeAt(seq), name, added: true, movedFrom: earlier?.seq ?? null };
    });
  });
}

export function removeMark(path: string, name: string): Result<Mark> {
  return attempt(() =>
    editing(path, name, (log, earlier) => {
      storeMark(log, name, null);
      return earlier ?? misuse(`${path} has no mark "${name}".`);
    }),
  );
}
