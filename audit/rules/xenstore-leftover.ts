import { isGuestId, type DomId } from '../../domain/ids.js';
import { counted, listed } from '../../domain/words.js';
import { guestDirectories, homePath, nodeOwnerOf } from '../../domain/xenstore.js';
import type { Host } from '../../projections/host.js';
import { existenceOf, isRecreated } from '../../projections/presence.js';
import {
  currentPermissions,
  isCurrent,
  knowsChildren,
  readNode,
  recentNodes,
  type StoreNode,
} from '../../projections/xenstore.js';
import type { Rule, FindingDraft } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import { endOf, isRecent, removalOf, CLEAN_UP_NS, watchConditions } from '../common/xenstore-conditions.js';

const MAX_CITED = 8;

interface GuestNodes {
  readonly directories: Set<string>;
  readonly nodes: StoreNode[];
}

/** The nodes in each guest's directories, and those elsewhere that it owns. */
function nodesByGuest({ xenstore, domains }: Host): Map<DomId, GuestNodes> {
  const byGuest = new Map<DomId, GuestNodes>();
  for (const node of recentNodes(xenstore)) {
    if (node.value === null || !isCurrent(xenstore, node)) continue;
    const owners = guestDirectories(node.path);
    const owner = nodeOwnerOf(currentPermissions(xenstore, node)) ?? 0;
    // The daemon removes the nodes that a domain owns when it releases it, which the log may not show.
    const mayBeRemoved =
      domains.removed.has(owner) &&
      !xenstore.released.has(owner) &&
      node.valueSeq < (domains.removed.get(owner)?.seq ?? 0);
    if (owner !== 0 && isGuestId(owner) && !mayBeRemoved && !owners.some(({ domain }) => domain === owner))
      owners.push({ domain: owner, directory: node.path });
    for (const { domain, directory } of owners) {
      const guestNodes = byGuest.get(domain) ?? { directories: new Set(), nodes: [] };
      byGuest.set(domain, guestNodes);
      guestNodes.directories.add(directory);
      guestNodes.nodes.push(node);
    }
  }
  return byGuest;
}

function examine(host: Host, id: DomId, { directories, nodes }: GuestNodes, final: boolean): FindingDraft | null {
  const end = endOf(host, id, final) ?? removalOf(host, id);
  const recreated = isRecreated(host.xenstore, id) && existenceOf(host, id) !== 'live';
  if (end === null && !recreated) return null;
  const name = domainName(host, id);
  const where = `${counted(nodes.length, 'node')} under ${listed([...directories].sort())}`;
  const evidence = [...(end === null ? [] : [end.seq]), ...nodes.slice(0, MAX_CITED).map(({ seq }) => seq)];
  const found = { cause: { name: 'nodes' }, domain: id, evidence };
  if (recreated) {
    const leaves = nodes.filter(({ path, children }) => children.size === 0 && path.startsWith(homePath(id)));
    const message =
      `${homePath(id)} has come back although ${name} ${end === null ? 'has no name or id there, and seems to be' : 'is'} gone: ` +
      `a late write to ${listed(leaves.map(({ path }) => path))} created it again. XenStore will keep ${where} until someone removes the directory. ` +
      `Find the program that still writes there (the XenStore log shows its connection), and run \`xenstore-rm ${homePath(id)}\`.`;
    return { ...found, message, from: readNode(host.xenstore, homePath(id))?.seq };
  }
  const empty = nodes.every(({ path, value }) => value === '' && directories.has(path) && path.includes('/backend/'));
  if (empty || isRecent(host, end?.time ?? null, CLEAN_UP_NS)) {
    const why = empty ? 'Toolstacks often leave such empty directories.' : 'The toolstack may still be removing them.';
    return {
      ...found,
      from: end?.seq,
      routine: true,
      message: `XenStore still has ${where} of ${name}, which has ended. ${why}`,
    };
  }
  const message =
    `XenStore still has ${where} of ${name}, which has ended. Its teardown did not finish: ` +
    `look for a failed hotplug script or backend in the toolstack's log, then remove the nodes with \`xenstore-rm\`.`;
  return { ...found, message, from: end?.seq };
}

export const xenstoreLeftover: Rule = {
  id: 'xenstore.leftover',
  severity: 'warning',
  statement:
    'The XenStore nodes of a domain should be removed when the domain is gone, and should not be created again.',
  topic: 'xenstore',
  needs: '`xenstore-ls -f -p` with `xl list`, or the log of the XenStore daemon',
  watch: (host, report) =>
    watchConditions(host, report, (final) => {
      const byGuest = nodesByGuest(host);
      const known = [...byGuest.keys()].filter((id) => existenceOf(host, id) !== null);
      const allListed = knowsChildren(host.xenstore, readNode(host.xenstore, '/local/domain'));
      if (final) report.checked(known.length + (allListed && known.length === byGuest.size ? 1 : 0));
      return [...byGuest].flatMap(([id, guestNodes]) => examine(host, id, guestNodes, final) ?? []);
    }),
};
