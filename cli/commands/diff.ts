import { counted, number, size } from '../../domain/words.js';
import {
  formatStoreNode,
  orThrow,
  type Diff,
  type DomainDiff,
  type FrameMove,
  type Ledger,
  type Listing,
} from '../../index.js';
import { readingCommand, wholeNumber, withLog, type ReadingOptions } from '../command.js';
import { moment, printGrants, printTable, type Cell } from '../layout.js';
import { print, printJson } from '../output.js';

const DEFAULT_LIMIT = 10;
const RUNS_SHOWN = 2;
const FIGURES = ['name', 'status', 'pages', 'targetPages', 'maxPages', 'grantFrames'] as const;

const shown = (cell: Cell): string => (typeof cell === 'number' ? number(cell) : (cell ?? '?'));

function domainRow({ id, before, after }: DomainDiff): Cell[] {
  const figures = FIGURES.map((key) => {
    const sides = [before, after].flatMap((side) => (side === null ? [] : [shown(side[key])]));
    return [...new Set(sides)].join(' -> ');
  });
  return [`${before === null ? '+' : after === null ? '-' : ' '} ${String(id)}`, ...figures];
}

function moveRow({ from, to, frames, runs }: FrameMove): Cell[] {
  const owner = (who: FrameMove['to']): Cell => (typeof who === 'number' ? `domain ${String(who)}` : who);
  const sample = runs.items.slice(0, RUNS_SHOWN).map(({ mfn, count }) => (count > 1 ? `${mfn}+${String(count)}` : mfn));
  const more = runs.total > RUNS_SHOWN ? [`and ${counted(runs.total - RUNS_SHOWN, 'more run')}`] : [];
  const receiver = from === to ? `another ${shown(owner(to))}` : owner(to);
  return [owner(from), receiver, frames, size(frames), [...sample, ...more].join(' ')];
}

function printListing<A>(
  { total, items }: Listing<A>,
  noun: string,
  verb: string,
  show: (all: readonly A[]) => void,
): void {
  if (total === 0) return;
  print();
  print({ text: `${counted(total, noun)} ${verb}`, style: 'bold' });
  if (items.length > 0) show(items);
  if (items.length < total) print({ text: `--limit lists the other ${number(total - items.length)}.`, style: 'dim' });
}

function printDiff(ledger: Ledger, { from, to, complete, domains, frames, grants, xenstore }: Diff): void {
  print(`From ${moment(ledger, from)}${from.time === null ? '' : ','} to ${moment(ledger, to)}.`);
  if (!complete)
    print('The log is partial at one or both positions, so a difference may mean only that more or less is known.');
  const lists = [...Object.values(grants), ...Object.values(xenstore)];
  if (domains.length + frames.length === 0 && lists.every(({ total }) => total === 0))
    print('No domain, owner, grant or XenStore node differs.');
  if (domains.length > 0) {
    print();
    printTable(['  ID', 'NAME', 'STATUS', 'PAGES', 'TARGET', 'MAXIMUM', 'GRANT FRAMES'], domains.map(domainRow));
  }
  if (frames.length > 0) {
    print();
    printTable(['FROM', 'TO', 'FRAMES', 'SIZE', 'SUCH AS'], frames.map(moveRow));
  }
  printListing(grants.mapped, 'grant', 'mapped', printGrants);
  printListing(grants.unmapped, 'grant', 'unmapped', printGrants);
  printListing(xenstore.added, 'XenStore node', 'added', (all) => all.forEach((n) => print('+ ', formatStoreNode(n))));
  printListing(xenstore.changed, 'XenStore node', 'changed', (all) => {
    for (const { before, after } of all) {
      print('- ', formatStoreNode(before));
      print('+ ', formatStoreNode(after));
    }
  });
  printListing(xenstore.removed, 'XenStore node', 'removed', (all) =>
    all.forEach((n) => print('- ', formatStoreNode(n))),
  );
}

export const diff = readingCommand(
  'diff',
  'Show how domains, owners of frames, grants and XenStore differ between two positions.',
  'xenledger diff run.db guests-running end',
)
  .argument('<from>', "an event's number, a time like 12.5s, a mark's name, or end")
  .argument('<to>', 'another position, which may be earlier')
  .option(
    '--limit <n>',
    `the longest list of grants or nodes (default: ${String(DEFAULT_LIMIT)}; all in JSON)`,
    wholeNumber,
  )
  .action((log: string, from: string, to: string, options: ReadingOptions & { readonly limit?: number }) => {
    const { json, limit } = options;
    return withLog(log, options, (ledger) => {
      if (json) printJson(orThrow(ledger.diff(from, to, { limit })));
      else printDiff(ledger, orThrow(ledger.diff(from, to, { limit: limit ?? DEFAULT_LIMIT })));
    });
  });
