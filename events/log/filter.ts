import type { DomId, Seq } from '../../domain/ids.js';
import type { Event } from '../schema/event.js';
import type { Label } from './labels.js';
import { PLAIN_COLUMNS } from './rows.js';

/** Which events to read. All the conditions must hold. */
export interface Filter<Kind extends Event['kind'] = Event['kind']> {
  /** The lowest and the highest seq, both included, in either direction. */
  readonly from?: Seq;
  readonly to?: Seq;
  readonly kinds?: readonly Kind[];
  /** The event's own `domain` field: the caller, not a domain that it acts on. */
  readonly domain?: DomId;
  /** The event's `name`, or its `op` or `outcome`. */
  readonly name?: string;
  readonly memoryOnly?: boolean;
  readonly reverse?: boolean;
  readonly limit?: number;
  /** The name of this task in reports of progress. */
  readonly work?: string;
}

/** The conditions that an event's label decides. */
export type Admission = { readonly [Key in 'kinds' | 'name' | 'memoryOnly']?: Filter[Key] | undefined };

export function admits({ kinds, name, memoryOnly }: Admission, label: Label): boolean {
  if (kinds?.some((kind) => kind === label.kind) === false) return false;
  if (name !== undefined && name !== label.name && name !== label.detail) return false;
  return memoryOnly !== true || label.inert === 0;
}

/**
 * A page is fetched as one row: all the bodies joined, and then each column and the sizes of the bodies as JSON. That
 * takes a third of the time that an array and a buffer for each row would take.
 */
const PAGE_COLUMNS = [
  "CAST(group_concat(body, '') AS BLOB)",
  ...[...PLAIN_COLUMNS, 'octet_length(body)'].map((column) => `json_group_array(${column})`),
].join(', ');

/** The query for a page of the events whose seqs are in a JSON array. */
export const CHOSEN_PAGE_SQL = `SELECT ${PAGE_COLUMNS}
  FROM (SELECT * FROM event_rows WHERE seq IN (SELECT value FROM json_each(?)) ORDER BY seq LIMIT -1)`;

/** Names whichever labels are fewer, the wanted or the others. SQLite reads the list again for every page. */
function labelConditions(wanted: readonly number[], all: readonly number[]): string[] {
  if (wanted.length === all.length) return [];
  if (2 * wanted.length <= all.length) return [`+label IN (${wanted.join(', ')})`];
  const isWanted = new Set(wanted);
  return [`+label NOT IN (${all.filter((id) => !isWanted.has(id)).join(', ')})`];
}

/** The query for a page, given `@from`, `@to`, `@rows` and `@domain`. Null if no event can match. */
export function pageSql(filter: Filter, labels: readonly Label[]): string | null {
  const ids = labels.filter((label) => admits(filter, label)).map(({ id }) => id);
  const isSelective = ids.length < labels.length;
  if (isSelective && ids.length === 0) return null;
  const isIndexed = isSelective && ids.every((id) => id < 0);
  const conditions = [
    'seq BETWEEN @from AND @to',
    ...labelConditions(
      ids,
      labels.map(({ id }) => id),
    ),
  ];
  if (isIndexed) conditions.push('label < 0');
  if (filter.domain !== undefined) conditions.push('domain = @domain');
  return `SELECT ${PAGE_COLUMNS} FROM (SELECT * FROM event_rows ${isIndexed ? 'INDEXED BY landmarks' : ''}
    WHERE ${conditions.join(' AND ')} ORDER BY seq ${filter.reverse === true ? 'DESC' : 'ASC'} LIMIT @rows)`;
}

/** The query for a page of all the rows from `@from` to `@to`. */
export const WHOLE_PAGE_SQL = `SELECT ${PAGE_COLUMNS}
  FROM (SELECT * FROM event_rows WHERE seq BETWEEN @from AND @to ORDER BY seq LIMIT @rows)`;
