import { isGuestId, type DomId } from '../../domain/ids.js';
import { counted, listed } from '../../domain/words.js';
import { domainOfEntry, guestDirectories } from '../../domain/xenstore.js';
import type { Host } from '../../projections/host.js';
import { existenceOf } from '../../projections/presence.js';
import { currentPermissions, recentNodes, type StoreNode } from '../../projections/xenstore.js';
import type { Rule, FindingDraft } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import { endOf, isRecent, removalOf, CLEAN_UP_NS, watchConditions } from '../common/xenstore-conditions.js';

const MAX_CITED = 8;

/** xenstore.leftover reports a guest's own directories and the nodes that it owns, so they are left out here. */
function nodesByReader({ xenstore }: Host): Map<DomId, StoreNode[]> {
  const byReader = new Map<DomId, StoreNode[]>();
  for (const node of recentNodes(xenstore)) {
    for (const id of new Set(currentPermissions(xenstore, node)?.slice(1).map(domainOfEntry))) {
      if (id === 0 || !isGuestId(id)) continue;
      const nodes = byReader.get(id) ?? [];
      byReader.set(id, nodes);
      if (!guestDirectories(node.path).some(({ domain }) => domain === id)) nodes.push(node);
    }
  }
  return byReader;
}

function examine(host: Host, id: DomId, nodes: readonly StoreNode[], final: boolean): FindingDraft | null {
  const end = nodes.length === 0 ? null : endOf(host, id, final);
  if (end === null) return null;
  const paths = nodes.map(({ path }) => path).sort();
  // Newer versions of C xenstored remove such entries, and do not write that to their trace.
  const mayBeRemoved =
    host.xenstore.daemon === 'xenstored' && nodes.every(({ permissionsSeq }) => permissionsSeq < end.seq);
  const advice = mayBeRemoved
    ? 'The daemon may have removed these entries without logging it. Run `xenstore-ls -f -p` to find out.'
    : 'A daemon without the fix for XSA-322 gives that access to the next domain with this id. Remove the entries with `xenstore-chmod`.';
  return {
    cause: { name: 'access lists' },
    domain: id,
    message: `The permissions of ${counted(nodes.length, 'node')} still name ${domainName(host, id)}, which has ended: ${listed(paths)}. ${advice}`,
    from: end.seq,
    routine: mayBeRemoved || isRecent(host, end.time, CLEAN_UP_NS),
    evidence: nodes.slice(0, MAX_CITED).map(({ permissionsSeq }) => permissionsSeq),
  };
}

export const xenstoreStalePermission: Rule = {
  id: 'xenstore.stale-permission',
  severity: 'warning',
  statement: 'The permissions of a XenStore node should not name a domain that is gone.',
  topic: 'xenstore',
  needs: '`xenstore-ls -f -p` with `xl list`',
  watch: (host, report) =>
    watchConditions(host, report, (final) => {
      const named = [...nodesByReader(host)].filter(([id]) => existenceOf(host, id) !== null);
      report.checked(named.length);
      const isOpen = ([id, nodes]: (typeof named)[number]): boolean =>
        nodes.length > 0 && endOf(host, id, final) === null && removalOf(host, id) !== null;
      if (final && named.some(isOpen))
        report.undecided(
          'The log does not show the release of a domain that access lists name. This needs `xenstore-ls -f -p` with `xl list`.',
        );
      return named.flatMap(([id, nodes]) => examine(host, id, nodes, final) ?? []);
    }),
};
