import { grantStatusName } from '../../domain/grants.js';
import type { DomId } from '../../domain/ids.js';
import { capitalised, counted, number } from '../../domain/words.js';
import type { GrantTableChange } from '../../events/schema/effects.js';
import type { Logged } from '../../events/schema/event.js';
import { Cases, caseDomainName } from '../engine/cases.js';
import type { Rule } from '../engine/rule.js';

const TABLES = {
  grant: {
    title: 'grant table',
    entriesPerFrame: 512,
    loss: 'share more pages, so a new device or queue fails or I/O stalls',
    settings: ['max_grant_frames', 'gnttab_max_frames'],
  },
  maptrack: {
    title: 'maptrack table',
    entriesPerFrame: 256,
    loss: "map more of other domains' grants, so its backends fail",
    settings: ['max_maptrack_frames', 'gnttab_max_maptrack_frames'],
  },
} as const;

/** Xen creates a grant table with this many frames. */
const INITIAL_GRANT_FRAMES = 1;

type Table = keyof typeof TABLES;

interface Facts {
  maxFrames: number | null;
  /** True if a request failed because the table was full. Otherwise the table has only grown to its limit. */
  failed: true | null;
}

function explain(name: string, domain: DomId | null, table: Table, { maxFrames, failed }: Facts): string {
  const { title, entriesPerFrame, loss, settings } = TABLES[table];
  const limit =
    maxFrames === null ? '' : ` of ${counted(maxFrames, 'frame')} (${number(maxFrames * entriesPerFrame)} entries)`;
  const state = failed
    ? `has run out of room at its limit${limit}. The domain cannot ${loss}`
    : `has grown to its limit${limit}. When those entries are used up, the domain cannot ${loss}`;
  const own =
    domain === 0
      ? ''
      : `\`${settings[0]}\` in the domain's configuration (or in xl.conf) and create the domain again, or `;
  return `${capitalised(`the ${title} of ${name}`)} ${state}. Raise ${own}\`${settings[1]}\` on Xen's command line.`;
}

export const grantTableFull: Rule = {
  id: 'grant.table-full',
  severity: 'warning',
  statement:
    'A grant table or maptrack table should not be used up, and its guest should not have to grow it to its size limit.',
  topic: 'hypervisor',
  needs: "the console after `xl debug-keys g`, `xen-diag gnttab_query_size`, or the guest's kernel log",
  watch(host, report) {
    const cases = new Cases<Facts, { name: Table }>(host, () => ({ maxFrames: null, failed: null }));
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
      if (table === 'grant' && (preset.has(domain) || maxFrames <= INITIAL_GRANT_FRAMES)) return;
      // A limit of 0 turns the table off on purpose.
      if (frames >= maxFrames && maxFrames > 0) cases.add({ name: table }, domain, event).maxFrames = maxFrames;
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
          measure(domain, table, frames, event);
        },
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
        cases.close(report, (found, { name: table }) => ({
          message: explain(caseDomainName(host, found), found.domain, table, found.facts),
        }));
      },
    };
  },
};
