import { capitalised, counted, listed, number, size } from '../../domain/words.js';
import {
  orThrow,
  type Ledger,
  type Memory,
  type MemoryChange,
  type MemoryGrowth,
  type MemoryPart,
  type RangeOptions,
} from '../../index.js';
import { readingCommand, withLog, withRangeOptions, type ReadingOptions } from '../command.js';
import { moment, printParagraph, printTable, type Cell } from '../layout.js';
import { print, printJson } from '../output.js';

const MAX_CHANGES_LISTED = 12;
/** Sizes are set to the right. This has room for 9,999,999.9 MiB. */
const SIZE_COLUMNS = 15;

const sizeCell = (pages: number | null, sign = ''): string =>
  (pages === null ? '?' : `${pages < 0 ? '-' : sign}${size(Math.abs(pages))}`).padStart(SIZE_COLUMNS);
const sizeHeading = (text: string): string => text.padStart(SIZE_COLUMNS);

function printParts(memory: Memory, isVerbose: boolean): void {
  const { totalPages, freePages, xenPages, xen, overheadPages, overhead, unexplainedPages } = memory;
  const row = (label: string, pages: number | null, remark = ''): Cell[] => {
    const share = pages === null || !totalPages ? '' : `${((100 * pages) / totalPages).toFixed(1)}%`;
    return [label, sizeCell(pages), pages, share.padStart(6), remark];
  };
  const partRows = (parts: readonly MemoryPart[], indent: string): Cell[][] =>
    parts.map(({ what, pages, estimated }) => row(indent + what, pages, estimated ? 'estimated' : ''));
  const domains = memory.domains.toSorted((a, b) => (b.pages ?? 0) - (a.pages ?? 0));
  printTable(
    ['PART', sizeHeading('SIZE'), 'PAGES', ' SHARE', ''],
    [
      row('Free', freePages),
      ...domains.flatMap(({ id, name, pages, dying, overheadPages: own, overhead: parts }) => {
        const remarks = [...(dying ? ['destroyed'] : []), ...(own === null ? [] : [`overhead ${size(own)}`])];
        const label = `Domain ${String(id)}${name === null || id === 0 ? '' : ` (${name})`}`;
        return [row(label, pages, remarks.join(', ')), ...(isVerbose ? partRows(parts, '  + ') : [])];
      }),
      row("The domains' overhead", overheadPages),
      ...partRows(overhead, '  '),
      row('Xen itself', xenPages),
      ...partRows(xen, '  '),
      row('Unexplained', unexplainedPages),
      row('Total', totalPages),
    ],
  );
}

function changeRow({ what, pages, changePages, keepsGrowing }: MemoryChange): Cell[] {
  const known = pages.filter((each) => each !== null);
  const sizes = [sizeCell(known[0] ?? null), sizeCell(known.at(-1) ?? null), sizeCell(changePages, '+')];
  return [capitalised(what), ...sizes, keepsGrowing ? 'keeps growing' : ''];
}

/** The changes that are listed are the largest, and those that keep growing. */
function printGrowth(ledger: Ledger, { summary, moments, changes }: MemoryGrowth, isVerbose: boolean): void {
  const ends = [...moments.slice(0, 1), ...moments.slice(-1)].map((at) => moment(ledger, at));
  print();
  printParagraph(`Over ${counted(moments.length, 'moment')}, from ${ends.join(', to ')}: ${summary}`);
  if (changes.length === 0) return;
  const ranked = changes.toSorted(
    (a, b) => +b.keepsGrowing - +a.keepsGrowing || Math.abs(b.changePages) - Math.abs(a.changePages),
  );
  const shown = new Set(isVerbose ? ranked : ranked.slice(0, MAX_CHANGES_LISTED));
  print();
  printTable(
    ['PART', ...['FIRST', 'LAST', 'CHANGE'].map(sizeHeading), ''],
    changes.filter((each) => shown.has(each)).map(changeRow),
  );
  if (shown.size < changes.length)
    print({ text: `--verbose lists ${number(changes.length - shown.size)} more.`, style: 'dim' });
}

function printMemory(ledger: Ledger, memory: Memory, isVerbose: boolean): void {
  const { summary, totalPages, freePages, domains, nodes, notes, collect, growth } = memory;
  printParagraph(summary);
  if (totalPages !== null || freePages !== null || domains.some(({ pages }) => pages !== null)) {
    print();
    printParts(memory, isVerbose);
  }
  if (growth !== null) printGrowth(ledger, growth, isVerbose);
  const free = nodes.map(({ node, freePages: pages }) => `${size(pages)} on node ${String(node)}`);
  const closing = [
    ...(nodes.length > 1 ? [`The free memory of the NUMA nodes is ${listed(free)}.`] : []),
    ...notes,
    ...(collect.length > 0
      ? [`Collect next: ${listed(collect)}. The script of \`xenledger collect\` gathers all of this.`]
      : []),
  ];
  if (closing.length > 0) print();
  for (const paragraph of closing) printParagraph(paragraph);
}

export const memory = withRangeOptions(
  readingCommand(
    'memory',
    "Show where the host's memory is, and what grows.",
    '(xl info; xl list) | xenledger memory -',
    'xenledger memory run.db --from boot --to guests-running',
  ),
)
  .option('--verbose', "list the parts of each domain's overhead, and every change")
  .action((log: string, options: ReadingOptions & RangeOptions & { readonly verbose?: boolean }) =>
    withLog(log, options, (ledger) => {
      const result = orThrow(ledger.memory(options));
      return options.json ? printJson(result) : printMemory(ledger, result, options.verbose ?? false);
    }),
  );
