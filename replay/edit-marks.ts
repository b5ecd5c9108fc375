/** Adds, moves and removes marks in a stored log. Its events and its head hash do not change. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { Seq } from '../domain/ids.js';
import { attempt, attemptResult, thenAttempt, usageError, type Result } from '../domain/problem.js';
import { tryOpenLog, withWriter, type Log } from '../events/log/log.js';
import { marksOf, type Mark } from './marks.js';
import { isMarkName, tryResolvePosition, type AtOption } from './position.js';

const MAX_NAME_CHARACTERS = 200;

function checkName(name: string): Result<string> {
  if (name.trim() === '' || name.length > MAX_NAME_CHARACTERS || /[\p{Cc}\p{Cs}]/u.test(name)) {
    return usageError(
      `A mark's name must have 1 to ${String(MAX_NAME_CHARACTERS)} characters, and no control character.`,
    );
  }
  return isMarkName(name)
    ? E.right(name)
    : usageError(`"${name}" already reads as a position. Choose another name for the mark.`);
}

/** Null if no mark has this name. It fails if only a mark that is an event has it. */
function findAddedMark(log: Log, name: string): Result<Mark | null> {
  const named = marksOf(log).filter((mark) => mark.name === name);
  const found = named.find(({ added }) => added) ?? null;
  return found === null && named.length > 0
    ? usageError(`The mark "${name}" is an event of ${log.path}, so it can be neither moved nor removed.`)
    : E.right(found);
}

/** Puts the added mark of this name at `seq`, or removes it if `seq` is null. */
function storeMark(log: Log, name: string, seq: Seq | null): Result<void> {
  return attempt(() =>
    log.use((db) => {
      db.prepare('DELETE FROM user_marks WHERE name = ?').run(name);
      if (seq !== null) db.prepare('INSERT INTO user_marks (name, seq) VALUES (?, ?)').run(name, seq);
    }),
  );
}

function editMark<A>(path: string, name: string, edit: (log: Log, earlier: Mark | null) => Result<A>): Result<A> {
  return pipe(
    // A writer would create a missing log, so a reader checks first that it exists.
    tryOpenLog(path, 'read'),
    thenAttempt((reader) => reader.close()),
    E.flatMap(() =>
      withWriter(path, {}, (log) => E.flatMap(findAddedMark(log, name), (earlier) => edit(log, earlier))),
    ),
  );
}

/** If a mark of this name was added before, it is moved, and `movedFrom` is its old position. */
export function addMark(
  path: string,
  name: string,
  { at }: AtOption = {},
): Result<Mark & { readonly movedFrom: Seq | null }> {
  return pipe(
    attemptResult(() => checkName(name)),
    E.flatMap(() =>
      editMark(path, name, (log, earlier) =>
        pipe(
          tryResolvePosition(log, at),
          E.tap((seq) => storeMark(log, name, seq)),
          thenAttempt((seq) => ({ seq, time: log.timeAt(seq), name, added: true, movedFrom: earlier?.seq ?? null })),
        ),
      ),
    ),
  );
}

export function removeMark(path: string, name: string): Result<Mark> {
  return editMark(path, name, (log, earlier) =>
    earlier === null ? usageError(`${path} has no mark "${name}".`) : pipe(storeMark(log, name, null), E.as(earlier)),
  );
}
