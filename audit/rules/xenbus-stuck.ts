import type { DomId, Seq } from '../../domain/ids.js';
import { homePath, XENBUS_STATES } from '../../domain/xenstore.js';
import type { NoticeOf } from '../../events/schema/notices.js';
import type { Host } from '../../projections/host.js';
import { isCurrent, readNode, readValue, type StoreNode } from '../../projections/xenstore.js';
import { Cases, nameOf, type Case } from '../engine/cases.js';
import type { Rule, Suspicion } from '../engine/rule.js';
import { devicesOf, type Device, type DeviceEnd } from '../../queries/devices.js';
import { domainName } from '../../queries/describe/names.js';
import { endOf, isRecent, watchConditions } from '../common/xenstore-conditions.js';

const [INITIALISING, INIT_WAIT, CONNECTED, CLOSING, CLOSED] = [1, 2, 4, 5, 6];
/** A handshake takes well under a second, but waits for hotplug scripts. */
const HANDSHAKE_NS = 30e9;
/** Their backends never take part in the handshake, or only once a program opens the device. */
const WITHOUT_HANDSHAKE = ['console', 'vkbd', 'vfb', 'pci'];
const ERRNO: Readonly<Record<number, string>> = { 2: 'ENOENT', 12: 'ENOMEM', 19: 'ENODEV', 22: 'EINVAL', 28: 'ENOSPC' };
const EBUSY = 16;
const ENODEV = 19;

interface Complaint {
  notice: NoticeOf<'xenbus-timeout'> | NoticeOf<'xenbus-error'> | null;
  /** The last time that it was made. */
  seq: Seq;
}

const stateName = (state: number): string => `${XENBUS_STATES[state] ?? 'no known state'} (${String(state)})`;
const relativePath = ({ frontend }: Device): string => frontend.path.slice(homePath(frontend.domain).length + 1);

function stateNode({ xenstore }: Host, { path, state }: DeviceEnd): Readonly<StoreNode> | null {
  const node = path === null || state === null ? null : readNode(xenstore, `${path}/state`);
  return node !== null && isCurrent(xenstore, node) ? node : null;
}

/** At rest, both ends are connected or closed, or the backend waits for a guest that is booting or has no driver. */
function isAtRest(front: number, back: number): boolean {
  if (front === CONNECTED || back === CONNECTED) return front === back;
  return (front === INITIALISING || front === CLOSED) && [INITIALISING, INIT_WAIT, CLOSED].includes(back);
}

/** What a driver or hotplug script that gave up wrote down. */
function errorNodes({ xenstore }: Host, device: Device): Readonly<StoreNode>[] {
  const { frontend, backend } = device;
  const paths = [frontend.path, backend.path ?? ''].map(
    (path) => `${path.replace(/^\/local\/domain\/\d+/, '$&/error')}/error`,
  );
  return [...paths, `${backend.path ?? ''}/hotplug-error`].flatMap((path) => {
    const node = readNode(xenstore, path);
    return node !== null && isCurrent(xenstore, node) && (node.value ?? '') !== '' ? [node] : [];
  });
}

function judge(host: Host, device: Device, states: readonly Readonly<StoreNode>[]): Suspicion | null {
  const { frontend, backend } = device;
  const [front, back] = [frontend.state ?? 0, backend.state ?? 0];
  const errors = front === CONNECTED && back === CONNECTED ? [] : errorNodes(host, device);
  const failed = errors.some(({ value }) => !value?.startsWith(`${String(ENODEV)} `));
  if (isAtRest(front, back) && !failed) return null;
  const said = errors.map(({ path, value }) => ` ${path} says ${JSON.stringify(value)}.`).join('');
  const closing = front >= CLOSING || back >= CLOSING;
  const waitedFor = (closing ? back >= CLOSING && front < back : back === CONNECTED || front === INITIALISING)
    ? frontend
    : backend;
  const advice = failed
    ? 'Look in the kernel log of the end that failed.'
    : `It waits for ${domainName(host, waitedFor.domain)}: look in that kernel's log${closing ? ', and for whatever still has the device open' : ', and at the hotplug scripts'}.`;
  const routine = !failed && states.some(({ time }) => isRecent(host, time, HANDSHAKE_NS));
  const message =
    `The device ${relativePath(device)} of ${domainName(host, frontend.domain)} ${failed ? 'has failed' : routine ? 'is changing state' : 'is stuck'}: ` +
    `its frontend is ${stateName(front)}, and its backend ${backend.path ?? ''} is ${stateName(back)}.${said}${routine ? '' : ` ${advice}`}`;
  const evidence = [...states, ...errors].map(({ seq }) => seq);
  return {
    cause: relativePath(device),
    domain: frontend.domain,
    message,
    routine,
    evidence,
    from: Math.max(...states.map(({ seq }) => seq)),
  };
}

function complain(host: Host, found: Case<Complaint>): Pick<Suspicion, 'message' | 'routine' | 'until'> | null {
  const { notice } = found.facts;
  if (notice === null) return null;
  const subject = `${notice.device} of ${nameOf(host, found)}`;
  const until = connectedAfter(host, found.domain, notice.device, found.facts.seq);
  if (notice.type === 'xenbus-timeout') {
    const own = notice.state === null ? '' : ` It was ${stateName(notice.state)}.`;
    const peer = notice.peerState === null ? '' : ` The other end was ${stateName(notice.peerState)}.`;
    const message = `The kernel gave up waiting for ${subject} to ${notice.closing ? 'close' : 'connect'}.${own}${peer} Check that the backend's driver is loaded and its hotplug script ran, and collect xenstore-ls -f -p.`;
    return { message, until: notice.closing ? undefined : until };
  }
  if (notice.error === EBUSY) {
    return {
      message: `The driver refused to close ${subject}, which is still in use. Unmount it there, and it will close.`,
    };
  }
  const error = notice.error === null ? 'an error' : `error ${ERRNO[notice.error] ?? String(notice.error)}`;
  // Linux declines an emulated CD-ROM, and any device that it has no use for, in this way.
  const routine = notice.error === ENODEV;
  const advice = routine
    ? ''
    : ' If it ran out of grants, raise max_grant_frames; otherwise look in the kernel log of the other end.';
  return { message: `The driver gave up on ${subject} with ${error}.${advice}`, routine, until };
}

/** Where the same timeline shows the device connected after the complaint. */
function connectedAfter({ xenstore }: Host, domain: DomId | null, device: string, complaint: Seq): Seq | undefined {
  if (domain === null || complaint < xenstore.lastSeam) return undefined;
  const path = `${homePath(domain)}/${device}/state`;
  const seq = readNode(xenstore, path)?.valueSeq ?? 0;
  return readValue(xenstore, path) === String(CONNECTED) && seq > complaint ? seq : undefined;
}

export const xenbusStuck: Rule = {
  id: 'xenbus.stuck',
  severity: 'warning',
  statement: 'No frontend and backend stay in states that do not match.',
  topic: 'xenstore',
  needs: 'xenstore-ls -f -p, or the log of the XenStore daemon',
  watch(host, report) {
    const complaints = new Cases<Complaint>(host, () => ({ notice: null, seq: 0 }));
    const conditions = watchConditions(host, report, (final) =>
      devicesOf(host.xenstore).flatMap((device) => {
        const states = [device.frontend, device.backend].flatMap((end) => stateNode(host, end) ?? []);
        if (
          states.length < 2 ||
          WITHOUT_HANDSHAKE.includes(device.kind) ||
          endOf(host, device.frontend.domain, final) !== null
        )
          return [];
        report.checked();
        return judge(host, device, states) ?? [];
      }),
    );
    return {
      before: conditions.before,
      after: {
        ...conditions.after,
        notice(event) {
          const { notice } = event;
          if (notice.type !== 'xenbus-timeout' && notice.type !== 'xenbus-error') return;
          report.checked();
          const facts = complaints.add(notice.device, notice.domain, event);
          facts.notice ??= notice;
          facts.seq = event.seq;
        },
      },
      finish() {
        conditions.finish();
        complaints.close(report, (found) => complain(host, found));
      },
    };
  },
};
