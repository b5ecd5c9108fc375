import { counted, number, pagesAndSize, size } from '../../domain/words.js';
import { orThrow, type FrameState, type GrantState, type State } from '../../index.js';
import { atOption, readingCommand, wholeNumber, withLog, type ReadingOptions } from '../command.js';
import { printTable, seconds } from '../layout.js';
import { print, printJson } from '../output.js';

interface Options extends ReadingOptions {
  readonly frame?: number;
  readonly grants?: boolean;
}

const MAX_GRANTS_LISTED = 20;

const after = ({ seq, time }: State['at']): string =>
  `After event ${String(seq)}${time === null ? '' : `, at ${seconds(time)}`}`;

function printGrants(grants: readonly GrantState[]): void {
  printTable(
    ['GRANT', 'GRANTEE', 'FRAME', 'ACCESS', 'SINCE'],
    grants.map((g) => [
      `${String(g.granter)}:${String(g.ref)}`,
      String(g.grantee),
      g.mfn,
      g.writable ? 'write' : 'read',
      `#${String(g.since)}`,
    ]),
  );
}

function printGrantTotals(grants: readonly GrantState[]): void {
  const totals = new Map<string, number>();
  for (const { granter, grantee } of grants) {
    const pair = `Domain ${String(grantee)} maps of domain ${String(granter)}:`;
    totals.set(pair, (totals.get(pair) ?? 0) + 1);
  }
  for (const [pair, total] of totals) print(`${pair} ${counted(total, 'grant')}`);
  print({ text: '--grants lists them.', style: 'dim' });
}

function printState({ at, complete, freeFrames, domains, grants, foreign }: State, allGrants: boolean): void {
  print(after(at), freeFrames === null ? '.' : `, with ${pagesAndSize(freeFrames)} free.`);
  if (!complete) print('The log is partial here: this is what it shows, and ? is what it does not.');
  print();
  if (domains.length === 0) print('No domain is known.');
  else {
    printTable(
      ['ID', 'NAME', 'STATUS', 'SIZE', 'PAGES', 'TARGET', 'MAXIMUM'],
      domains.map((d) => [
        String(d.id),
        d.name,
        d.status,
        d.pages === null ? (d.mib === null ? null : `${number(d.mib)} MiB`) : size(d.pages),
        d.pages,
        d.targetPages,
        d.maxPages,
      ]),
    );
  }
  print();
  if (grants.length === 0) print(complete ? 'No grant is mapped.' : 'No mapped grant is known.');
  else if (allGrants || grants.length <= MAX_GRANTS_LISTED) printGrants(grants);
  else printGrantTotals(grants);
  for (const { domain, owner, mappings } of foreign) {
    print(`Domain ${String(domain)} maps of domain ${String(owner)}, with no grant: ${counted(mappings, 'frame')}`);
  }
}

function printFrame({ at, mfn, owner, pool, type, pinned, released, pfn, grants, mappings }: FrameState): void {
  print(`${after(at)}, frame ${mfn}:`);
  print(
    `  owner  ${typeof owner === 'number' ? `domain ${String(owner)} (${pool ?? '?'})` : (owner ?? '?')}`,
    released === true ? ', given up but still in use' : '',
  );
  print(`  type   ${type ?? '?'}`, pinned === true ? ', pinned' : '');
  print(`  pfn    ${pfn ?? '?'}`);
  if (grants.length > 0) {
    print();
    printGrants(grants);
  }
  if (mappings.length === 0) return;
  print();
  printTable(
    ['MAPPED BY', 'TABLE', 'INDEX', 'ENTRY', 'ACCESS'],
    mappings.map((m) => [
      m.domain?.toString() ?? null,
      `L${String(m.level)} ${m.table}`,
      m.index,
      m.pte,
      m.writable ? 'write' : 'read',
    ]),
  );
}

export const state = readingCommand(
  'state',
  'Show the domains, their reservations and the mapped grants, or one frame.',
  'xenledger state run.db --at 12.5s',
  'xenledger state run.db --frame 0x530f2',
)
  .addOption(atOption())
  .option('--frame <mfn>', 'show this machine frame', wholeNumber)
  .option('--grants', 'list every mapped grant, however many there are')
  .action((log: string, { at, frame, grants = false, json }: Options) => {
    withLog(log, (ledger) => {
      if (frame !== undefined) return (json ? printJson : printFrame)(orThrow(ledger.frame(frame, { at })));
      const result = orThrow(ledger.state({ at }));
      return json ? printJson(result) : printState(result, grants);
    });
  });
