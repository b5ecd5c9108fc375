/** A label is what many events have in common. It is stored once, and each row names it by a small number. */
import type { Database } from 'better-sqlite3';
import { ByteWriter, fnv } from './bytes.js';
import type { Sql } from './sql.js';

/** These kinds are rare and often looked for. Their labels are negative, which puts their rows in a partial index. */
const INDEXED_KINDS: readonly string[] = ['source', 'start', 'mark', 'gap', 'end', 'seam', 'change'];

interface StoredLabel {
  readonly id: number;
  readonly kind: string;
  readonly name: string | null;
  readonly detail: string | null;
  /** 1 if its events are not related to memory, and otherwise 0. The name is that of the stored column. */
  readonly inert: number;
  /** How many events have this label. */
  events: number;
}

export interface Label extends StoredLabel {
  /** What the hash chain takes in place of `id`. */
  readonly canonical: Uint8Array;
  /** The hash of `canonical`. Each event's tag continues from it. */
  readonly fnv: number;
}

type Word = string | null;
type ByDetail = Map<Word, (Label | undefined)[]>;

/** UTF-8 cannot hold half a character, and the label must be hashed as it will be read back. */
const storable = (word: Word): Word => (word === null ? null : Buffer.from(word).toString());

export class Labels {
  readonly byId = new Map<number, Label>();
  private readonly byKind = new Map<string, Map<Word, ByDetail>>();
  private readonly savedCounts = new Map<number, number>();
  private readonly writer = new ByteWriter();
  private lowestId = 0;
  private highestId = -1;

  constructor(db: Database) {
    for (const stored of db.prepare<[], StoredLabel>('SELECT * FROM labels').all()) {
      this.add(stored);
      this.savedCounts.set(stored.id, stored.events);
    }
  }

  intern(kind: string, name: Word, detail: Word, unrelated: number): Label {
    const known = this.byKind.get(kind)?.get(name)?.get(detail)?.[unrelated];
    if (known !== undefined) return known;
    if (storable(name) !== name || storable(detail) !== detail) {
      return this.intern(kind, storable(name), storable(detail), unrelated);
    }
    const id = INDEXED_KINDS.includes(kind) ? this.lowestId - 1 : this.highestId + 1;
    return this.add({ id, kind, name, detail, inert: unrelated, events: 0 });
  }

  /** Writes the labels that are new, or whose counts changed. */
  save(sql: Sql): void {
    const upsert =
      'INSERT INTO labels VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET events = excluded.events';
    for (const { id, kind, name, detail, inert, events } of this.byId.values()) {
      if (this.savedCounts.get(id) === events) continue;
      sql.run(upsert, id, kind, name, detail, inert, events);
      this.savedCounts.set(id, events);
    }
  }

  private add(stored: StoredLabel): Label {
    const { id, kind, name, detail, inert, events } = stored;
    this.writer.length = 0;
    this.writer.text(JSON.stringify([kind, name, detail, inert]));
    const canonical = this.writer.since(0).slice();
    const label = { id, kind, name, detail, inert, events, canonical, fnv: fnv(canonical, 0, canonical.length) };
    const byName = this.byKind.get(kind) ?? new Map<Word, ByDetail>();
    const byDetail: ByDetail = byName.get(name) ?? new Map();
    const byRelation = byDetail.get(detail) ?? [];
    byRelation[inert] = label;
    this.byKind.set(kind, byName.set(name, byDetail.set(detail, byRelation)));
    this.byId.set(id, label);
    this.lowestId = Math.min(this.lowestId, id);
    this.highestId = Math.max(this.highestId, id);
    return label;
  }
}
