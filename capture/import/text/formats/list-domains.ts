/** XAPI's `list_domains`, with any of the columns that its options add. */
import { PAGE_BYTES } from '../../../../domain/frames.js';
import { isGuestId } from '../../../../domain/ids.js';
import { SHUTDOWN_REASONS } from '../../../../domain/lifecycle.js';
import { UNSEEN_DOMAIN, type SeenDomain } from '../../../../events/schema/observations.js';
import type { LineOutcome } from '../../../evidence.js';
import type { LineReader, ReaderContext, TextFormat, TextLine } from '../format.js';
import { PendingObservation } from '../pending-observation.js';

const HEADING = /^\s*id *\| *uuid *\| *state *(?:\||$)/;
const ROW = /^\s*\d{1,5} *\| *[\da-f-]{36} *\|[ DSPBRH]*(?:\||$)/;
const COLUMNS = ['id', 'uuid', 'state'];

const cellsOf = (text: string): string[] => text.split('|').map((cell) => cell.trim());

function domainOf(columns: readonly string[], cells: readonly string[]): SeenDomain | null {
  const count = (column: string): number | null => {
    const cell = cells[columns.indexOf(column)] ?? '';
    return /^\d{1,15}$/.test(cell) ? Number(cell) : null;
  };
  const pagesOf = (what: string): number | null => {
    const bytes = count(`${what} bytes`);
    return bytes === null ? count(`${what} pages`) : Math.floor(bytes / PAGE_BYTES);
  };
  const [id, state = ''] = [count('id'), cells[2]];
  if (id === null || !isGuestId(id)) return null;
  const stage = state.includes('D') ? 'dying' : state.includes('S') ? 'shutdown' : null;
  return {
    ...UNSEEN_DOMAIN,
    id,
    stage,
    alive: stage === null ? true : null,
    pages: pagesOf('tot'),
    maxPages: pagesOf('max'),
    mib: count('tot MiB'),
    shutdownReason: state.includes('S') ? (SHUTDOWN_REASONS[count('shutdown code') ?? -1] ?? null) : null,
    translated: state.includes('H') ? true : null,
  };
}

interface List {
  readonly observation: PendingObservation;
  /** Null if the heading is missing. */
  readonly columns: readonly string[] | null;
  readonly isFiltered: boolean;
  readonly domains: SeenDomain[];
}

class ListReader implements LineReader {
  private list: List | null = null;

  constructor(private readonly context: ReaderContext) {}

  read(line: TextLine): LineOutcome | null {
    const { text, unterminated } = line;
    if (HEADING.test(text)) {
      this.finish(false);
      this.begin(line, cellsOf(text));
      return 'understood';
    }
    if (!ROW.test(text)) {
      if (this.list !== null) this.finish(/^\s*\d+ *(?:\||$)/.test(text));
      return null;
    }
    const list = this.list ?? this.begin(line, null);
    const domain = domainOf(list.columns ?? COLUMNS, cellsOf(text));
    list.observation.reach(line.number);
    // The last figure of a line without a newline may be cut short.
    if (domain !== null)
      list.domains.push(unterminated ? { ...domain, pages: null, maxPages: null, mib: null } : domain);
    if (unterminated) this.finish(true);
    return 'understood';
  }

  finish(cut: boolean): void {
    if (this.list === null) return;
    const { observation, columns, isFiltered, domains } = this.list;
    this.list = null;
    const allDomains = columns !== null && !cut && !isFiltered && domains[0]?.id === 0;
    observation.settle({ domains, allDomains }, !cut && domains.length > 0);
  }

  private begin({ number, stamp, command }: TextLine, columns: List['columns']): List {
    const observation = new PendingObservation(this.context, 'list-domains', number, stamp);
    this.list = { observation, columns, isFiltered: /\||-domid/.test(command?.text ?? ''), domains: [] };
    return this.list;
  }
}

export const listDomains: TextFormat = {
  name: 'list-domains',
  expected: 'the output of XAPI\'s `list_domains`, headed "id | uuid | state"',
  fit: (text) => (HEADING.test(text) || ROW.test(text) ? 'whole' : null),
  signs: { blockLines: [HEADING, ROW] },
  open: (context) => new ListReader(context),
};
