/** A label is what many events have in common. It is stored once, and each row names it by a small number. */
import type { Database } from 'better-sqlite3';
import { ByteWriter, fnv } from './bytes.js';
import type { Sql } from './sql.js';

/** These kinds are rare and often looked for. Their labels are negative, which puts their rows in a partial index. */
const INDEXED_KINDS: readonly string[] = ['source', 'start', 'mark', 'gap', 'end', 'seam', 'change'];

const SAVED_AT_ONCE = 32;

type Word = string | null;
type StoredLabel = readonly [id: number, kind: string, name: Word, detail: Word, inert: number, events: number];

const writer = new ByteWriter();

/** Each name of a mark is a label, so there may be very many. What only the hash chain needs is made on first use. */
export class Label {
  readonly id: number;
  readonly kind: string;
  readonly name: Word;
  readonly detail: Word;
  /** 1 if its events are not related to memory, and otherwise 0. The name is that of the stored column. */
  readonly inert: number;
  /** How many events have this label, and how many of them the file has counted. */
  events: number;
  savedEvents: number | null = null;
  private hash: number | null = null;

  constructor(stored: StoredLabel) {
    [this.id, this.kind, this.name, this.detail, this.inert, this.events] = stored;
  }

  /** Writes what the hash chain takes in place of `id`. */
  writeCanonical(to: ByteWriter): void {
    const start = to.length;
    to.text(JSON.stringify([this.kind, this.name, this.detail, this.inert]));
    this.hash ??= fnv(to.bytes, start, to.length);
  }

  /** The hash of that. Each event's tag continues from it. */
  get fnv(): number {
    if (this.hash === null) {
      writer.length = 0;
      this.writeCanonical(writer);
    }
    return this.hash as number;
  }
}

/** UTF-8 cannot hold half a character, and the label must be hashed as it will be read back. */
const storable = (word: Word): Word =>
  word !== null && /\p{Surrogate}/u.test(word) ? Buffer.from(word).toString() : word;

export class Labels {
  readonly byId = new Map<number, Label>();
  /** By kind, detail, `inert` and name. Only a writer needs it. */
  private byWords: Map<string, Map<Word, Map<Word, Label>[]>> | null = null;
  private lowestId = 0;
  private highestId = -1;

  constructor(db: Database) {
    const select = db.prepare<[], StoredLabel>('SELECT id, kind, name, detail, inert, events FROM labels').raw();
    for (const stored of select.all()) this.add(stored).savedEvents = stored[5];
  }

  intern(kind: string, name: Word, detail: Word, unrelated: number): Label {
    const byName = this.named(kind, detail, unrelated);
    const known = byName.get(name);
    if (known !== undefined) return known;
    if (storable(name) !== name || storable(detail) !== detail) {
      return this.intern(kind, storable(name), storable(detail), unrelated);
    }
    const id = INDEXED_KINDS.includes(kind) ? this.lowestId - 1 : this.highestId + 1;
    const label = this.add([id, kind, name, detail, unrelated, 0]);
    byName.set(name, label);
    return label;
  }

  /** Writes the labels that are new, or whose counts changed. */
  save(sql: Sql): void {
    const changed = [...this.byId.values()].filter(({ events, savedEvents }) => events !== savedEvents);
    for (let from = 0; from < changed.length; from += SAVED_AT_ONCE) {
      const batch = changed.slice(from, from + SAVED_AT_ONCE);
      const rows = batch.map(() => '(?, ?, ?, ?, ?, ?)').join(', ');
      const cells = batch.flatMap(({ id, kind, name, detail, inert, events }) => [
        id,
        kind,
        name,
        detail,
        inert,
        events,
      ]);
      sql.run(`INSERT INTO labels VALUES ${rows} ON CONFLICT (id) DO UPDATE SET events = excluded.events`, ...cells);
      for (const label of batch) label.savedEvents = label.events;
    }
  }

  private named(kind: string, detail: Word, unrelated: number): Map<Word, Label> {
    if (this.byWords === null) {
      this.byWords = new Map();
      for (const label of this.byId.values()) this.named(label.kind, label.detail, label.inert).set(label.name, label);
    }
    let byDetail = this.byWords.get(kind);
    if (byDetail === undefined) this.byWords.set(kind, (byDetail = new Map<Word, Map<Word, Label>[]>()));
    let byRelation = byDetail.get(detail);
    if (byRelation === undefined) byDetail.set(detail, (byRelation = []));
    return (byRelation[unrelated] ??= new Map());
  }

  private add(stored: StoredLabel): Label {
    const label = new Label(stored);
    this.byId.set(label.id, label);
    this.lowestId = Math.min(this.lowestId, label.id);
    this.highestId = Math.max(this.highestId, label.id);
    return label;
  }
}
