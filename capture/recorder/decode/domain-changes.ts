/** Turns the probe's readings of Xen's list of domains into changes. */
import { isDeepStrictEqual } from 'node:util';
import { PAGE_BYTES } from '../../../domain/frames.js';
import type { DomId } from '../../../domain/ids.js';
import type { DomainChange, GrantTableChange } from '../../../events/schema/effects.js';
import { domainRecordOf, grantTableOf } from '../../xen-memory/domain-record.js';
import { OPTION_HVM, type Layout } from '../../xen-memory/layout.js';
import { DOMAIN_FIELDS } from '../probe/peeks.js';

export interface ListedDomain {
  readonly record: DomainChange;
  readonly grantTable: GrantTableChange;
  /** The frames of its shared grant table, and of the status words of version 2. */
  readonly sharedFrames: readonly number[];
  readonly statusFrames: readonly number[];
  /** The top table of a translated domain's P2M; otherwise 0. */
  readonly p2mRoot: number;
}

const { at: FIELD } = DOMAIN_FIELDS;

function frameAt({ addresses }: Layout, view: DataView, at: number): number {
  return Number(BigInt.asUintN(52, view.getBigUint64(at, true) - addresses.directMap) / BigInt(PAGE_BYTES));
}

function readDomain(layout: Layout, view: DataView, at: number): ListedDomain {
  const number = (field: keyof typeof FIELD): number => {
    const { bytes } = DOMAIN_FIELDS.fields[field];
    const start = at + FIELD[field];
    return bytes === 1 ? view.getUint8(start) : bytes === 2 ? view.getUint16(start, true) : view.getUint32(start, true);
  };
  const frames = (first: number, length: number): number[] =>
    Array.from({ length }, (_, index) => frameAt(layout, view, at + FIELD.shared + 8 * (first + index)));
  return {
    record: domainRecordOf(number, frameAt(layout, view, at + FIELD.sharedInfo)),
    grantTable: grantTableOf(number('id'), number),
    p2mRoot: number('options') & OPTION_HVM ? number('p2mRoot') : 0,
    sharedFrames: frames(0, number('frames')),
    statusFrames: frames(number('frames'), number('statusFrames')),
  };
}

export class DomainChanges {
  /** The list as last read. */
  listed: ReadonlyMap<DomId, ListedDomain> = new Map();
  private taken = this.listed;

  constructor(private readonly layout: Layout) {}

  noteList(view: DataView, at: number, length: number): void {
    const listed = new Map<DomId, ListedDomain>();
    for (const end = at + length; at < end;) {
      const domain = readDomain(this.layout, view, at);
      listed.set(domain.record.id, domain);
      at += FIELD.shared + 8 * (domain.sharedFrames.length + domain.statusFrames.length);
    }
    this.listed = listed;
  }

  take(): { domains: DomainChange[]; grantTables: GrantTableChange[] } {
    const domains: DomainChange[] = [];
    const grantTables: GrantTableChange[] = [];
    if (this.listed === this.taken) return { domains, grantTables };
    for (const [id, { record }] of this.taken) {
      // A domain can no longer be read once it has left the list, so its last page total is unknown.
      if (!this.listed.has(id)) domains.push({ ...record, stage: 'gone', pages: null });
    }
    for (const [id, { record, grantTable }] of this.listed) {
      const before = this.taken.get(id);
      if (!isDeepStrictEqual(record, before?.record)) domains.push({ ...record, created: before === undefined });
      if (!isDeepStrictEqual(grantTable, before?.grantTable)) grantTables.push(grantTable);
    }
    this.taken = this.listed;
    return { domains, grantTables };
  }
}
