/** Debug key g, as `gnttab_usage_print_all` prints it. */
import type { SeenGrant, SeenGrantTable } from '../../../../../events/schema/observations.js';
import { phraseTable, type PhraseFields } from '../../phrase.js';
import type { PendingObservation } from '../../pending-observation.js';

export type GrantLine = 'head' | 'rule' | 'columns' | 'table' | 'size' | 'row' | 'empty' | 'end';

// prettier-ignore
export const GRANT_LINES = phraseTable<GrantLine>([
  [/\[\s*(?<ref>0x[\da-f]+|\d+)\] (?<grantee>\d+) (?<mfn>0x[\da-f]+) (?<pin>0x[\da-f]{8}) (?<named>\d+) 0x(?<frame>[\da-f]+) (?<flags>0x[\da-f]{2,4})/, 'row'],
  [/gnttab_usage_print_all \[ key 'g' pressed/, 'head'],
  [/-+ active -+ -+ shared -+/, 'rule'],
  [/\[ref\] localdom mfn pin localdom gmfn flags/, 'columns'],
  [/grant-table for remote (?:d|domain:\s*)(?<domain>\d+) \(v(?<version>\d)\)/, 'table'],
  [/grant-table for remote domain:\s*(?<domain>\d+) \.\.\. no active grant table entries/, 'empty'],
  [/(?<frames>\d+) frames \((?<max>\d+) max\), (?<maptrack>\d+) maptrack frames \((?<maxMaptrack>\d+) max\)/, 'size'],
  [/no active grant table entries/, 'empty'],
  [/gnttab_usage_print_all \] done/, 'end'],
]);

/** The start of a row, which matches even if the rest is damaged. */
export const ROW_START = /^\[(?:0x[\da-f]*|\s*\d+)(?:\]|$)/;

function rowOf(f: PhraseFields): SeenGrant | null {
  const [ref, grantee, mfn, pin] = [f.uint32('ref'), f.domain('grantee'), f.count('mfn', 2 ** 40 - 1), f.uint32('pin')];
  const [flags, domain, frame] = [f.count('flags'), f.count('named', 0xffff), f.word('frame')];
  if (ref === null || grantee === null || mfn === null || pin === null) return null;
  if (flags === null || domain === null || frame === null) return null;
  return { ref, grantee, mfn, pin, entry: { flags, domain, frame } };
}

function sizeOf(f: PhraseFields): Omit<SeenGrantTable['size'], 'domain' | 'version'> {
  return {
    frames: f.uint32('frames'),
    maxFrames: f.uint32('max'),
    maptrackFrames: f.uint32('maptrack'),
    maxMaptrackFrames: f.uint32('maxMaptrack'),
  };
}

export class GrantDump {
  private readonly tables: SeenGrantTable[] = [];
  private table: { size: SeenGrantTable['size']; grants: SeenGrant[]; holed: boolean } | null = null;

  /** A dump is `intact` if it has its first line. */
  constructor(
    readonly observation: PendingObservation,
    private intact: boolean,
  ) {}

  /** Xen lists tables by rising domain id, so any other order means that another dump has begun. */
  admits(fields: PhraseFields): boolean {
    const [id, last] = [fields.domain(), (this.table ?? this.tables.at(-1))?.size.domain];
    return id === null || last === undefined || id > last;
  }

  /** Returns false if the line's table is not known, or if its numbers are impossible. */
  read(kind: GrantLine, fields: PhraseFields): boolean {
    const domain = fields.domain();
    if (domain !== null) {
      this.endTable(false);
      this.table = {
        size: { domain, version: fields.count('version', 2), ...sizeOf(fields) },
        grants: [],
        holed: false,
      };
    }
    if (kind === 'rule' || kind === 'end') this.endTable((this.table?.grants.length ?? 0) > 0);
    if (kind !== 'row' && kind !== 'size' && kind !== 'empty') return true;
    if (!this.follows(kind, fields)) this.endTable(false);
    if (this.table === null) return this.lose();
    if (kind === 'size') this.table.size = { ...this.table.size, ...sizeOf(fields) };
    else if (kind === 'empty') this.endTable(true);
    else {
      const row = rowOf(fields);
      if (row === null) return this.lose();
      this.table.grants.push(row);
    }
    return true;
  }

  /** A line of the dump could not be read. */
  lose(): false {
    this.intact = false;
    if (this.table !== null) this.table.holed = true;
    return false;
  }

  close(ended: boolean): void {
    this.endTable(false);
    this.observation.settle({ grantTables: this.tables }, ended && this.intact);
  }

  /** The references of one table rise. A row with a lower one belongs to a table whose heading is missing. */
  private follows(kind: GrantLine, fields: PhraseFields): boolean {
    const last = this.table?.grants.at(-1);
    return last === undefined || (kind === 'row' && (fields.count('ref') ?? Infinity) > last.ref);
  }

  private endTable(ended: boolean): void {
    if (this.table === null) return;
    const { size, grants, holed } = this.table;
    this.tables.push({ size, whole: ended && !holed, grants });
    this.intact &&= ended;
    this.table = null;
  }
}
