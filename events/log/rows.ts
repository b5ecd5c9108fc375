/** How an event is split into a label, plain columns for the views, and a binary body with all the rest. */
import type { Seq } from '../../domain/ids.js';
import type { Int64, Shape } from '../schema/codecs.js';
import { event, type Event, type Logged } from '../schema/event.js';
import { fieldsOf, Program, withoutNull, type Fields } from './binary.js';
import { ByteReader, int64ToWord, wordToInt64, type ByteWriter } from './bytes.js';

type Cell = number | null;

/** A row as `ROW_COLUMNS` selects it, or with something else in place of its body. */
export type Row<Last = Buffer> = readonly [
  seq: Seq,
  label: number,
  time: Cell,
  domain: Cell,
  vcpu: Cell,
  value: Cell | string,
  parentBack: Cell,
  continuesBack: Cell,
  body: Last,
];

/** A value that a double cannot hold comes as text. Asking for bigints would slow down every other column too. */
export const PLAIN_COLUMNS = [
  'seq',
  'label',
  'time_ns',
  'domain',
  'vcpu',
  'CASE WHEN value NOT BETWEEN -9007199254740991 AND 9007199254740991 THEN CAST(value AS TEXT) ELSE value END',
  'parent_back',
  'continues_back',
];
export const ROW_COLUMNS = [...PLAIN_COLUMNS, 'body'].join(', ');

/** The last seq that has a row, or 0. */
export const LAST_SEQ_SQL = 'SELECT coalesce(max(seq), 0) FROM event_rows';

/** The fields of an event that stay out of its body. */
export interface Columns {
  readonly name: string | null;
  readonly detail: string | null;
  readonly time: Cell;
  readonly domain: Cell;
  readonly vcpu: Cell;
  readonly value: Int64 | null;
  readonly parentBack: Cell;
  readonly continuesBack: Cell;
}

type Words = Pick<Columns, 'name' | 'detail'>;

export interface KindForm {
  columns(event: Event, seq: Seq): Columns;
  writeBody(writer: ByteWriter, event: Event): void;
  read(reader: ByteReader, row: Row<unknown>, words: Words): Logged;
}

interface Lift {
  readonly column: keyof Columns;
  readonly shapes: readonly Shape['is'][];
  /** Source for the stored value. */
  readonly from: string;
  /** Source that converts a value `x`, other than null, on its way in and out. */
  readonly store?: string;
  readonly load?: string;
}

const BACK_DISTANCE = { shapes: ['unsigned'], store: 'seq - x', load: 'seq - x' } as const;

/** Which fields, in any kind, have a column. This is part of the file format. */
const LIFTS: Readonly<Record<string, Lift>> = {
  name: { column: 'name', shapes: ['text'], from: 'words.name' },
  op: { column: 'detail', shapes: ['text', 'choice'], from: 'words.detail' },
  outcome: { column: 'detail', shapes: ['text', 'choice'], from: 'words.detail' },
  time: { column: 'time', shapes: ['unsigned'], from: 'row[2]' },
  domain: { column: 'domain', shapes: ['unsigned'], from: 'row[3]' },
  vcpu: { column: 'vcpu', shapes: ['unsigned'], from: 'row[4]' },
  result: { column: 'value', shapes: ['int64'], from: 'valueOf(row)' },
  address: { column: 'value', shapes: ['word'], from: 'valueOf(row)', store: 'wordToInt64(x)', load: 'int64ToWord(x)' },
  parent: { column: 'parentBack', from: 'row[6]', ...BACK_DISTANCE },
  continues: { column: 'continuesBack', from: 'row[7]', ...BACK_DISTANCE },
};

export function valueOf(row: Row<unknown>): Int64 | null {
  return typeof row[5] === 'string' ? BigInt(row[5]) : row[5];
}

const converted = (value: string, by: string | undefined): string =>
  by === undefined ? value : `((x = ${value}) === null ? null : ${by})`;

/** Where two fields of a kind could take the same column, the first does. */
function compileKind(kind: string, fields: Fields): KindForm {
  const stored = new Map(Object.values(LIFTS).map(({ column }) => [column, 'null']));
  const loaded = new Map<string, string>();
  for (const [name, shape] of fields) {
    const lift = LIFTS[name];
    if (!lift?.shapes.includes(withoutNull(shape).is) || stored.get(lift.column) !== 'null') continue;
    stored.set(lift.column, converted(`v.${name}`, lift.store));
    loaded.set(name, converted(lift.from, lift.load));
  }
  const program = new Program();
  const source = `{
    columns(v, seq) { let x; return { ${[...stored].map((pair) => pair.join(': ')).join(', ')} }; },
    writeBody(w, v) { ${program.writeFields(fields.filter(([name]) => !loaded.has(name)))} },
    read(r, row, words) {
      const seq = row[0]; let x;
      ${program.readFields(fields, loaded, `seq, kind: ${JSON.stringify(kind)}, `)}
    },
  }`;
  return program.compile(source, { valueOf, wordToInt64, int64ToWord }) as KindForm;
}

const KINDS = new Map(Object.entries(event.shape.is === 'variants' ? event.shape.variants : {}));
export const EVENT_KINDS = [...KINDS.keys()] as readonly Event['kind'][];

const forms = new Map<string, KindForm>();

export function formOf(kind: string): KindForm {
  const known = forms.get(kind);
  if (known !== undefined) return known;
  const shape = KINDS.get(kind);
  if (shape === undefined) throw new RangeError(`this release does not know the kind ${JSON.stringify(kind)}`);
  const form = compileKind(kind, fieldsOf(shape));
  forms.set(kind, form);
  return form;
}

const reader = new ByteReader();

/** The row's body is in `bytes`, from `start` to `end`. */
export function decodeRow(
  row: Row<unknown>,
  label: Words & { readonly kind: string },
  bytes: Buffer,
  start: number,
  end: number,
): Logged {
  reader.start(bytes, start, end);
  const logged = formOf(label.kind).read(reader, row, label);
  if (reader.remaining !== 0)
    throw new RangeError(`its body ${reader.remaining > 0 ? 'has bytes left over' : 'ends too soon'}`);
  return logged;
}
