import { grantStatusName } from '../../domain/grants.js';
import type { DomId, Seq } from '../../domain/ids.js';
import type { Speaker } from '../../domain/messages/speakers.js';
import { capitalised, counted, listed, number } from '../../domain/words.js';
import type { GrantTableChange } from '../../events/schema/effects.js';
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { domainName } from '../../queries/describe/names.js';
import { limitAdvice, type Table } from '../common/grant-limits.js';
import { Cases, caseDomainName, type Case } from '../engine/cases.js';
import type { FindingDraft, Rule } from '../engine/rule.js';

const TABLES = {
  grant: {
    title: 'grant table',
    entriesPerFrame: 512,
    loss: 'share more pages, so a new device or queue fails or I/O stalls',
  },
  maptrack: {
    title: 'maptrack table',
    entriesPerFrame: 256,
    loss: "map more of other domains' grants, so its backends fail",
  },
} as const;

/** Xen creates a grant table with this many frames. */
const INITIAL_GRANT_FRAMES = 1;

/** Mini-OS, which stub domains run, sets up this many at boot. It is also the fixed limit of the XenStore domain. */
const MINI_OS_FRAMES = 4;
const XENSTORE_DOMAIN = 'Xenstore';
const GRANT_DUMP = '`xl debug-keys g`, then `xl dmesg`';

interface Facts {
  maxFrames: number | null;
  /** True if a request failed because the table was full. Otherwise the table has only grown to its limit. */
  failed: true | null;
  /** The version of the grant table, which decides the size of an entry. */
  version: number | null;
  /** True if a dump of the whole grant table showed no entry in use. */
  idle: true | null;
}

interface Growth {
  readonly domain: DomId | null;
  readonly table: Table;
  readonly frames: number;
  readonly seq: Seq;
}

const tableKey = (domain: DomId | null, table: Table): string => `${String(domain)} ${table}`;

function explain(
  host: Host,
  found: Case<Facts>,
  table: Table,
  speakers: ReadonlySet<Speaker>,
): Pick<FindingDraft, 'message' | 'routine' | 'collect'> {
  const { maxFrames, failed, version, idle } = found.facts;
  const { title, entriesPerFrame, loss } = TABLES[table];
  const subject = capitalised(`the ${title} of ${caseDomainName(host, found)}`);
  // An entry of version 2 is twice as large.
  const entries = ((maxFrames ?? 0) * entriesPerFrame) / (table === 'grant' && version === 2 ? 2 : 1);
  const limit = maxFrames === null ? '' : ` of ${counted(maxFrames, 'frame')} (${number(entries)} entries)`;
  const isXenStore = host.domains.names.get(found.domain ?? -1) === XENSTORE_DOMAIN;
  if (!failed && table === 'grant' && maxFrames === MINI_OS_FRAMES && (isXenStore || idle)) {
    const message = `${subject} is at its limit${limit}. That is normal for a stub domain, which sets up its whole table at boot.`;
    return { message, routine: true };
  }
  const state = failed
    ? `has run out of room at its limit${limit}. The domain cannot ${loss}`
    : `has grown to its limit${limit}. When those entries are used up, the domain cannot ${loss}`;
  const advice = isXenStore
    ? 'The limits of the XenStore domain are set by init-xenstore-domain.'
    : limitAdvice(host, found.domain, table, maxFrames, speakers);
  const collect = [
    ...(maxFrames === null ? [GRANT_DUMP] : []),
    ...(host.machine.version === null ? ['`xl info`'] : []),
  ];
  return { message: `${subject} ${state}. ${advice}`, collect };
}

function describeGrowth(host: Host, grown: readonly Growth[]): FindingDraft {
  const tables = grown.map(
    ({ domain, table, frames }) =>
      `the ${TABLES[table].title} of ${domainName(host, domain)} grew to ${counted(frames, 'frame')}`,
  );
  const evidence = grown.map(({ seq }) => seq);
  return {
    cause: { name: 'grown' },
    domain: null,
    message: `${capitalised(listed(tables))}. The log does not show the limits. Growth is normal unless it goes on until a limit is reached.`,
    routine: true,
    from: evidence.reduce((a, b) => Math.min(a, b)),
    evidence,
    collect: [GRANT_DUMP],
  };
}

export const grantTableFull: Rule = {
  id: 'grant.table-full',
  severity: 'warning',
  statement:
    'A grant table or maptrack table should not be used up, and its guest should not have to grow it to its size limit.',
  topic: 'hypervisor',
  needs: "the console after `xl debug-keys g`, `xen-diag gnttab_query_size`, or the guest's kernel log",
  watch(host, report) {
    const cases = new Cases<Facts, { name: Table }>(host, () => ({
      maxFrames: null,
      failed: null,
      version: null,
      idle: null,
    }));
    const speakers = new Set<Speaker>();
    /** The last size of each table that Xen's console shows growing, while its limit is not known. */
    const grown = new Map<string, Growth>();
    const limitOf = (domain: DomId | null, table: Table): number | null => {
      const size = host.grants.tables.get(domain ?? -1);
      return (table === 'grant' ? size?.maxFrames : size?.maxMaptrackFrames) ?? null;
    };
    /** The grant tables whose present size was chosen when they were set up. Their size says nothing about their use. */
    const preset = new Set<DomId | null>();
    /** The new domains that have not set up their grant tables yet. */
    const notSetUp = new Set<DomId>();
    const measure = (
      domain: DomId | null,
      table: Table,
      frames: number | null,
      event: Logged,
      maxFrames = limitOf(domain, table),
    ): void => {
      if (frames === null || maxFrames === null || host.domains.live.get(domain ?? -1)?.destroyed != null) return;
      report.checked();
      grown.delete(tableKey(domain, table));
      if (table === 'grant' && (preset.has(domain) || maxFrames <= INITIAL_GRANT_FRAMES)) return;
      // A limit of 0 turns the table off on purpose.
      if (frames < maxFrames || maxFrames === 0) return;
      const facts = cases.add({ name: table }, domain, event);
      facts.maxFrames = maxFrames;
      facts.version ??= host.grants.tables.get(domain ?? -1)?.version ?? null;
      const seen =
        event.kind === 'observation' ? event.grantTables.find(({ size }) => size.domain === domain) : undefined;
      if (seen?.whole === true) facts.idle = seen.grants.length === 0 || null;
    };
    /** A guest grows its table when it needs more entries. The toolstack maps or restores a table of any size. */
    const noteGrowth = (domain: DomId | null, event: Logged): void => {
      const caller = 'domain' in event ? event.domain : null;
      if (domain !== null && (notSetUp.has(domain) || (caller !== null && caller !== domain))) preset.add(domain);
      else preset.delete(domain);
    };
    const failed = (domain: DomId | null, table: Table, event: Logged, maxFrames: number | null = null): void => {
      const facts = cases.add({ name: table }, domain, event);
      facts.maxFrames = maxFrames ?? facts.maxFrames ?? limitOf(domain, table);
      facts.failed = true;
      facts.version ??= host.grants.tables.get(domain ?? -1)?.version ?? null;
      grown.delete(tableKey(domain, table));
      report.checked();
    };
    const measureBoth = (sizes: readonly GrantTableChange[], event: Logged): void => {
      for (const size of sizes) {
        measure(size.domain, 'grant', size.frames, event, size.maxFrames);
        measure(size.domain, 'maptrack', size.maptrackFrames, event, size.maxMaptrackFrames);
      }
    };
    return {
      before: {
        domains(changes, { kind }) {
          for (const { id, stage } of changes.filter(({ created }) => created)) {
            preset.delete(id);
            if (kind !== 'start' || stage === 'building') notSetUp.add(id);
          }
        },
        grantTables(sizes, event) {
          for (const { domain, frames } of sizes)
            if (frames !== host.grants.tables.get(domain)?.frames) noteGrowth(domain, event);
        },
      },
      after: {
        grantTables: measureBoth,
        observation: (event) =>
          measureBoth(
            event.grantTables.map(({ size }) => size),
            event,
          ),
        'table-grown'({ domain, table, frames }, event) {
          if (table === 'grant') noteGrowth(domain, event);
          grown.set(tableKey(domain, table), { domain, table, frames, seq: event.seq });
          measure(domain, table, frames, event);
        },
        notice: ({ speaker }) => void speakers.add(speaker),
        'xen-booted': () => preset.clear(),
        physmap({ domain, space }) {
          if (space === 'grant_table') notSetUp.delete(domain);
        },
        'table-full': ({ domain, table, maxFrames }, event) => failed(domain, table, event, maxFrames),
        'grant-setup'({ domain, frames, status }, call) {
          if (status === 0 && call.domain === domain) notSetUp.delete(domain);
          if (status !== 0 && frames > (limitOf(domain, 'grant') ?? Infinity)) failed(domain, 'grant', call);
        },
        'grant-map'({ ops }, call) {
          if (ops.some(({ status }) => grantStatusName(status ?? 0) === 'GNTST_no_space'))
            failed(call.domain, 'maptrack', call);
        },
      },
      finish() {
        cases.close(report, (found, { name: table }) => explain(host, found, table, speakers));
        if (grown.size > 0) report.finding(describeGrowth(host, [...grown.values()]));
      },
    };
  },
};
