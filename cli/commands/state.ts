import { InvalidArgumentError, Option } from 'commander';
import type { DomId, Mfn, Pfn } from '../../domain/ids.js';
import { fail } from '../../domain/problem.js';
import { ENDING_WORDS } from '../../internal.js';
import { counted, number, pagesAndSize, size } from '../../domain/words.js';
import { orThrow, type DomainState, type FrameState, type GrantState, type Ledger, type State } from '../../index.js';
import { atOption, bareReadingCommand, wholeNumber, withLog, type ReadingOptions } from '../command.js';
import { withEvidenceOptions } from '../evidence-options.js';
import { moment, printGrants, printTable } from '../layout.js';
import { print, printJson } from '../output.js';

interface PseudoFrame {
  readonly domain: DomId | undefined;
  readonly pfn: Pfn;
}

interface Options extends ReadingOptions {
  readonly domain?: DomId;
  readonly frame?: Mfn;
  readonly pfn?: PseudoFrame;
  readonly grants?: boolean;
}

const MAX_GRANTS_LISTED = 20;
const MAX_ENDED_LISTED = 5;

function printGrantTotals(grants: readonly GrantState[]): void {
  const pairs = new Map<string, Pick<GrantState, 'granter' | 'grantee'> & { readonly total: number }>();
  for (const { granter, grantee } of grants) {
    const key = `${String(granter)} ${String(grantee)}`;
    pairs.set(key, { granter, grantee, total: (pairs.get(key)?.total ?? 0) + 1 });
  }
  for (const { granter, grantee, total } of pairs.values())
    print(`Domain ${String(grantee)} maps ${counted(total, 'grant')} of domain ${String(granter)}.`);
  print({ text: '--grants lists them.', style: 'dim' });
}

function printDomains(domains: readonly DomainState[], complete: boolean): void {
  // In a partial log, the size of a table may be all that is known of a domain.
  const hasTables = !complete && domains.some((d) => d.pages === null && (d.grantFrames ?? d.maptrackFrames) != null);
  const hasClaims = domains.some((d) => (d.claimedPages ?? 0) > 0);
  printTable(
    [
      'ID',
      'NAME',
      'STATUS',
      'SIZE',
      'PAGES',
      'TARGET',
      'MAXIMUM',
      ...(hasClaims ? ['CLAIMED'] : []),
      ...(hasTables ? ['GRANT FRAMES', 'MAPTRACK FRAMES'] : []),
    ],
    domains.map((d) => [
      String(d.id),
      d.name,
      d.status === 'shutdown' && d.shutdownReason === 'crash' ? 'shutdown (crash)' : d.status,
      d.pages === null ? (d.mib === null ? null : `${number(d.mib)} MiB`) : size(d.pages),
      d.pages,
      d.targetPages,
      d.maxPages,
      ...(hasClaims ? [d.claimedPages ?? null] : []),
      ...(hasTables ? [d.grantFrames, d.maptrackFrames ?? null] : []),
    ]),
  );
}

function printEnded(ended: NonNullable<State['ended']>): void {
  for (const { id, name, how, seq } of ended.slice(-MAX_ENDED_LISTED))
    print(`Domain ${String(id)}${name === null ? '' : ` (${name})`} ${ENDING_WORDS[how]} #${String(seq)}.`);
  if (ended.length > MAX_ENDED_LISTED)
    print({
      text: `--json lists ${counted(ended.length - MAX_ENDED_LISTED, 'other domain')} that ended.`,
      style: 'dim',
    });
}

function printState(ledger: Ledger, shown: State, { domain: only, grants: allGrants = false }: Options): void {
  const { at, complete, freeFrames, domains, ended = [], grants, foreign } = shown;
  print(`After ${moment(ledger, at)}`, freeFrames === null ? '.' : `, with ${pagesAndSize(freeFrames)} free.`);
  if (!complete) print('The log is partial here, so this state may be incomplete. A ? marks an unknown value.');
  print();
  const isEmpty = domains.length + ended.length === 0;
  if (isEmpty && only !== undefined)
    return print(complete ? `There is no domain ${String(only)}.` : `No domain ${String(only)} is known.`);
  if (isEmpty) print('No domain is known.');
  if (domains.length > 0) printDomains(domains, complete);
  if (domains.length > 0 && ended.length > 0) print();
  printEnded(ended);
  print();
  if (grants.length === 0) print(complete ? 'No grant is mapped.' : 'No mapped grant is known.');
  else if (allGrants || grants.length <= MAX_GRANTS_LISTED) printGrants(grants);
  else printGrantTotals(grants);
  for (const { domain, owner, mappings } of foreign) {
    const frames = counted(mappings, 'frame');
    print(`Domain ${String(domain)} uses its privilege to map ${frames} of domain ${String(owner)} without a grant.`);
  }
}

function printUnhooked({ since, step, written }: NonNullable<FrameState['unhooked']>): void {
  print(`  It is a page table that has been unhooked since #${String(since)}. The last step was: ${step}.`);
  for (const [index, pte] of Object.entries(written)) print(`  Entry ${index} was written meanwhile: ${pte}`);
}

function printFrame(ledger: Ledger, frame: FrameState): void {
  const { at, mfn, owner, pool, type, pinned, released, pfn, unhooked, guestFrames, grants, mappings } = frame;
  print(`After ${moment(ledger, at)}, frame ${mfn}:`);
  print(
    `  owner  ${typeof owner === 'number' ? `domain ${String(owner)} (${pool ?? '?'})` : (owner ?? '?')}`,
    released === true ? ', given up but still in use' : '',
  );
  print(`  type   ${type ?? '?'}`, pinned === true ? ', pinned' : '');
  print(`  pfn    ${pfn ?? '?'}`);
  for (const entry of guestFrames)
    print(`  p2m    guest frame ${entry.gfn} of domain ${String(entry.domain)} (${entry.type})`);
  if (unhooked !== null) printUnhooked(unhooked);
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

function pseudoFrame(text: string): PseudoFrame {
  const [pfn = '', domain, ...more] = text.split(':').reverse();
  if (more.length > 0) throw new InvalidArgumentError('Expected PFN or DOMAIN:PFN.');
  return { domain: domain === undefined ? undefined : wholeNumber(domain), pfn: wholeNumber(pfn) };
}

function askedFrame(ledger: Ledger, { at, domain, frame, pfn }: Options): FrameState | null {
  if (frame !== undefined) return orThrow(ledger.frame(frame, { at }));
  if (pfn === undefined) return null;
  const owner = pfn.domain ?? domain;
  if (owner === undefined || owner !== (domain ?? owner))
    return fail({ tag: 'usage', cause: 'A pfn belongs to one domain: give --domain N --pfn P, or --pfn N:P.' });
  return orThrow(ledger.pseudoFrame(owner, pfn.pfn, { at }));
}

export const state = withEvidenceOptions(
  bareReadingCommand(
    'state',
    'Show the domains, their reservations and the mapped grants, or one frame.',
    'xenledger state run.db --at 12.5s',
    'xenledger state run.db --frame 0x530f2',
    'xenledger state run.db --domain 2 --pfn 0x553',
  )
    .addOption(atOption())
    .option('--domain <id>', 'show only this domain, and the mappings to or from it', wholeNumber)
    .addOption(
      new Option('--frame <mfn>', 'show this machine frame').argParser(wholeNumber).conflicts(['domain', 'pfn']),
    )
    .option('--pfn <[domain:]pfn>', 'show the machine frame for this pfn or gfn of a domain', pseudoFrame)
    .option('--grants', 'list every mapped grant, however many there are'),
).action((log: string, options: Options) => {
  return withLog(log, options, (ledger) => {
    const frame = askedFrame(ledger, options);
    if (frame !== null) return options.json ? printJson(frame) : printFrame(ledger, frame);
    const result = orThrow(ledger.state(options));
    return options.json ? printJson(result) : printState(ledger, result, options);
  });
});
