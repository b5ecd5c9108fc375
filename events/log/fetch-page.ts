/** Fetches a page of rows, and checks those very rows against the hash chain. It runs on either thread. */
import { ByteWriter } from './bytes.js';
import { Block, BLOCK_EVENTS, blockOf, EMPTY_HEAD } from './chain.js';
import { admits } from './filter.js';
import type { Labels } from './labels.js';
import { pageOf, rowAt, withRowsWhere, type Page, type PageRequest } from './page.js';
import { valueOf } from './rows.js';
import type { Sql } from './sql.js';

const HASH_SQL = 'SELECT CAST(hash AS BLOB) FROM blocks WHERE id = ?';
const writer = new ByteWriter();

/** Adds a row to the block, and returns the size of its body. It throws if the row is missing or makes no sense. */
function addRow(block: Block, labels: Labels, page: Page, index: number, bodyStart: number): number {
  const row = rowAt(page, index);
  const label = labels.byId.get(row[1]);
  if (label === undefined || row[0] !== block.id * BLOCK_EVENTS + block.count + 1) throw new RangeError('a bad row');
  const time = row[2];
  block.begin(label, {
    time,
    domain: row[3],
    vcpu: row[4],
    value: valueOf(row),
    parentBack: row[6],
    continuesBack: row[7],
  });
  writer.copy(page.bodies, bodyStart, bodyStart + row[8]);
  block.end(label, time);
  return row[8];
}

function firstBrokenBlock(sql: Sql, labels: Labels, page: Page, request: Required<PageRequest>): number | null {
  const { parameters, check } = request;
  const storedHash = (id: number): Buffer => (sql.rows(HASH_SQL, id)[0]?.[0] as Buffer | undefined) ?? EMPTY_HEAD;
  for (let id = blockOf(parameters.from), index = 0, at = 0; id <= blockOf(parameters.to); id++) {
    const block = new Block(id, storedHash(id - 1), writer);
    const end = Math.min(index + BLOCK_EVENTS, page.rows);
    try {
      for (; index < end; index++) at += addRow(block, labels, page, index, at);
    } catch {
      return id;
    }
    // A writer may have extended the last block since the reader opened the log.
    const expected = id === blockOf(check.length) ? check.head : storedHash(id);
    if (block.count === 0 || !block.stored().hash.equals(expected)) return id;
  }
  return null;
}

export function fetchPage(sql: Sql, request: PageRequest, labels: () => Labels): Page {
  const page = pageOf(sql.rows(request.sql, request.parameters));
  const { check } = request;
  if (check === undefined) return page;
  const known = labels();
  const brokenBlock = firstBrokenBlock(sql, known, page, { ...request, check });
  if (brokenBlock !== null) return { ...page, brokenBlock };
  const { kept } = check;
  return withRowsWhere(page, (seq, id) => {
    const label = known.byId.get(id);
    return seq >= kept.from && seq <= kept.to && label !== undefined && admits(kept, label);
  });
}
