/** The names of positions. Some marks are events. Others were added later, and the hash chain does not cover them. */
import type { Seq } from '../domain/ids.js';
import type { Log } from '../events/log/log.js';

export interface Mark {
  readonly seq: Seq;
  readonly time: number | null;
  readonly name: string;
  /** It was added to the log later, and is not an event. */
  readonly added: boolean;
}

export function addedMarks(log: Log): Mark[] {
  const sql = 'SELECT name, seq FROM user_marks WHERE seq BETWEEN 0 AND ? ORDER BY seq, name';
  const rows = log.use((db) => db.prepare<[Seq], Pick<Mark, 'name' | 'seq'>>(sql).all(log.length));
  return rows.map(({ name, seq }) => ({ seq, time: log.timeAt(seq), name, added: true }));
}

/** In the order of their positions. */
export function marksOf(log: Log): Mark[] {
  const logged = [...log.read({ kinds: ['mark'] })].map(({ seq, time, name }) => ({ seq, time, name, added: false }));
  return [...logged, ...addedMarks(log)].sort((a, b) => a.seq - b.seq);
}
