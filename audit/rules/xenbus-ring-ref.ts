import type { Seq } from '../../domain/ids.js';
import { grantName, listed } from '../../domain/words.js';
import { activeGrant } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { isCurrent, readNode, type StoreNode } from '../../projections/xenstore.js';
import type { Rule, FindingDraft } from '../engine/rule.js';
import { devicesOf, type Device, type RingRef } from '../../queries/devices.js';
import { domainName } from '../../queries/describe/names.js';
import { endOf, isRecent, watchConditions } from '../common/xenstore-conditions.js';

const CONNECTED = 4;
/** A backend maps or unmaps its rings shortly before it updates its state in XenStore. */
const SETTLING_NS = 5e9;
/** The backends of these kinds keep every ring mapped while connected. Others may map by frame, or only on demand. */
const KINDS = ['vbd', 'vif', 'vscsi', 'vtpm', 'vusb'];

/** A frontend that reconnects with fewer queues or pages may leave the old nodes behind. */
function ringsInUse({ xenstore }: Host, { frontend, rings }: Device): RingRef[] {
  const setting = (name: string): number => Number(readNode(xenstore, `${frontend.path}/${name}`)?.value ?? NaN);
  const queues = setting('multi-queue-num-queues');
  const pages = 2 ** setting('ring-page-order') || setting('num-ring-pages');
  return rings.filter(({ path }) => {
    const [queue, page] = [/\/queue-(\d+)\//.exec(path)?.[1], /ring-ref(\d+)$/.exec(path)?.[1]];
    if (path.endsWith('/ctrl-ring-ref')) return true;
    if (queue === undefined ? queues > 1 : queues === 1 || Number(queue) >= queues) return false;
    return page === undefined ? !(pages > 1) : !(Number(page) >= pages);
  });
}

/** The nodes that say that the device is connected, if the grant table is known as of the same time. */
function comparableStates(
  host: Host,
  { frontend, backend, rings }: Device,
  dumps: ReadonlySet<Seq>,
): Readonly<StoreNode>[] | null {
  const { xenstore } = host;
  if (frontend.state !== CONNECTED || backend.state !== CONNECTED) return null;
  const paths = [`${frontend.path}/state`, `${backend.path ?? ''}/state`, ...rings.map(({ path }) => path)];
  const nodes = paths.flatMap((path) => readNode(xenstore, path) ?? []);
  if (!nodes.every((node) => isCurrent(xenstore, node))) return null;
  const table = host.grants.whole.get(frontend.domain) ?? 0;
  const inStep = table > xenstore.lastClockChange && nodes.every(({ seq }) => seq < table || dumps.has(seq));
  return host.complete || inStep ? nodes : null;
}

function examine(
  host: Host,
  device: Device,
  rings: readonly RingRef[],
  nodes: readonly Readonly<StoreNode>[],
): FindingDraft | null {
  const { frontend, backend } = device;
  const faults = rings.flatMap(({ ref, path }) => {
    const grantee = activeGrant(host.grants, frontend.domain, ref)?.grantee ?? null;
    if (grantee === backend.domain) return [];
    const use = grantee === null ? 'is not mapped' : `is mapped by ${domainName(host, grantee)} instead`;
    return [`${grantName(frontend.domain, ref)} (${path}) ${use}`];
  });
  if (faults.length === 0) return null;
  const message =
    `The device ${device.kind}/${device.id} of ${domainName(host, frontend.domain)} is connected to ${domainName(host, backend.domain)} ` +
    `according to XenStore, but ${listed(faults)}, so the backend receives no requests. Check that the backend is still running. ` +
    'If the guest was reconnecting, run `xl debug-keys g` and `xenstore-ls -f -p` again at the same time.';
  const table = host.grants.whole.get(frontend.domain);
  const seqs = nodes.map(({ seq }) => seq);
  return {
    cause: { path: frontend.path },
    domain: frontend.domain,
    message,
    from: seqs.reduce((latest, seq) => Math.max(latest, seq)),
    routine: nodes.some(({ time }) => isRecent(host, time, SETTLING_NS)),
    evidence: table === undefined ? seqs : [...seqs, table],
  };
}

export const xenbusRingRef: Rule = {
  id: 'xenbus.ring-ref',
  severity: 'warning',
  statement: "Each ring of a connected device should be a grant that the device's backend has mapped.",
  topic: 'xenstore',
  needs: '`xenstore-ls -f -p`, and the console after `xl debug-keys g` at the same moment',
  watch(host, report) {
    const dumps = new Set<Seq>();
    const conditions = watchConditions(host, report, (final) =>
      devicesOf(host.xenstore).flatMap((device) => {
        const ends = [device.frontend.domain, device.backend.domain];
        // At a listing, the grant table may still be that of an earlier dump.
        const settled = (final || host.complete) && ends.every((id) => id !== null && endOf(host, id, final) === null);
        const nodes = settled && KINDS.includes(device.kind) ? comparableStates(host, device, dumps) : null;
        if (nodes === null) return [];
        const rings = ringsInUse(host, device);
        report.checked(rings.length);
        return examine(host, device, rings, nodes) ?? [];
      }),
    );
    return { ...conditions, before: { ...conditions.before, observation: ({ seq }) => dumps.add(seq) } };
  },
};
