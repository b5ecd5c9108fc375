import { describeErrno } from '../../domain/errors.js';
import type { DomId, Seq } from '../../domain/ids.js';
import { messageFields } from '../../domain/messages/explain.js';
import { homePath, XENBUS_STATES } from '../../domain/xenstore.js';
import type { NoticeOf } from '../../events/schema/notices.js';
import type { Host } from '../../projections/host.js';
import { isCurrent, readNode, readValue, type StoreNode } from '../../projections/xenstore.js';
import { Cases, caseDomainName, type Case } from '../engine/cases.js';
import type { Rule, FindingDraft } from '../engine/rule.js';
import { devicesOf, type Device, type DeviceEnd } from '../../queries/devices.js';
import { domainName } from '../../queries/describe/names.js';
import { endOf, isRecent, watchConditions } from '../common/xenstore-conditions.js';

const [INITIALISING, INIT_WAIT, CONNECTED, CLOSING, CLOSED] = [1, 2, 4, 5, 6];
/** A handshake takes well under a second, but waits for hotplug scripts. */
const HANDSHAKE_NS = 30e9;
/** The backends of these kinds never take part in the handshake, or only when a program opens the device. */
const WITHOUT_HANDSHAKE = ['console', 'vkbd', 'vfb', 'pci'];
/** Linux boots on without these, and their backends often wait for a viewer. */
const NOT_ESSENTIAL = /^device\/(?:vkbd|vfb)\//;
const LISTING = '`xenstore-ls -f -p`';
const EBUSY = 16;
const ENODEV = 19;

interface DriverError {
  notice: NoticeOf<'xenbus-timeout'> | NoticeOf<'xenbus-error'> | null;
  /** What the driver says it was doing. */
  doing: string | null;
  /** The last event in which the driver reported it. */
  seq: Seq;
}

const stateName = (state: number): string => `${XENBUS_STATES[state] ?? 'an unknown state'} (${String(state)})`;
const relativePath = ({ frontend }: Device): string => frontend.path.slice(homePath(frontend.domain).length + 1);

function stateNode({ xenstore }: Host, { path, state }: DeviceEnd): Readonly<StoreNode> | null {
  const node = path === null || state === null ? null : readNode(xenstore, `${path}/state`);
  return node !== null && isCurrent(xenstore, node) ? node : null;
}

/**
 * A device is stable if both ends are connected or closed, or if the backend waits for a guest that is booting or has
 * no driver.
 */
function isStable(front: number, back: number): boolean {
  if (front === CONNECTED || back === CONNECTED) return front === back;
  return (front === INITIALISING || front === CLOSED) && [INITIALISING, INIT_WAIT, CLOSED].includes(back);
}

/** The nodes in which a driver or a hotplug script reported a failure. */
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

function examine(host: Host, device: Device, states: readonly Readonly<StoreNode>[]): FindingDraft | null {
  const { frontend, backend } = device;
  const [front, back] = [frontend.state ?? 0, backend.state ?? 0];
  const errors = front === CONNECTED && back === CONNECTED ? [] : errorNodes(host, device);
  const failed = errors.some(({ value }) => !value?.startsWith(`${String(ENODEV)} `));
  if (isStable(front, back) && !failed) return null;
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
    cause: { path: relativePath(device) },
    domain: frontend.domain,
    message,
    routine,
    evidence,
    from: Math.max(...states.map(({ seq }) => seq)),
  };
}

/** What the two states show about the end that is behind. */
function timeoutAdvice({ closing, state, peerState }: NoticeOf<'xenbus-timeout'>): string {
  if (closing || peerState === null) return '';
  if (peerState >= CLOSING) return " The backend gave up: look in its domain's kernel log.";
  if (peerState <= INITIALISING) return " Check that the backend's driver is loaded, or that its program is running.";
  if (peerState === INIT_WAIT && state !== INITIALISING) return " Check that the backend's hotplug script ran.";
  return " The backend is ready, so look at the frontend's driver.";
}

function describeDriverError(
  host: Host,
  found: Case<DriverError>,
): Pick<FindingDraft, 'message' | 'routine' | 'until' | 'collect'> | null {
  const { notice, doing } = found.facts;
  if (notice === null) return null;
  const subject = `${notice.device} of ${caseDomainName(host, found)}`;
  const until = connectedAfter(host, found.domain, notice.device, found.facts.seq);
  if (notice.type === 'xenbus-timeout') {
    const own = notice.state === null ? '' : ` It was ${stateName(notice.state)}.`;
    const peer = notice.peerState === null ? '' : ` The other end was ${stateName(notice.peerState)}.`;
    const message = `The kernel gave up waiting for ${subject} to ${notice.closing ? 'close' : 'connect'}.${own}${peer}`;
    if (NOT_ESSENTIAL.test(notice.device))
      return {
        message: `${message} That is common for a keyboard or a framebuffer, and Linux goes on without it.`,
        routine: true,
      };
    const collect = [LISTING, "the kernel log of the backend's domain"];
    return { message: message + timeoutAdvice(notice), until: notice.closing ? undefined : until, collect };
  }
  if (notice.error === EBUSY && (doing === null || doing.includes('refusing to close'))) {
    return {
      message: `The driver refused to close ${subject}, which is still in use. Unmount it in that domain, and it will close.`,
    };
  }
  const error = notice.error === null ? 'an error' : describeErrno(notice.error);
  // Linux declines an emulated CD-ROM, and any device that it has no use for, in this way.
  const routine = notice.error === ENODEV;
  const message = `The driver gave up on ${subject} with ${error}${doing === null ? '' : `: ${JSON.stringify(doing)}`}.`;
  return { message, routine, until, collect: routine ? [] : ['the kernel logs of both ends', LISTING] };
}

/** The event that shows the device as connected after the error, if there is one in the same timeline. */
function connectedAfter({ xenstore }: Host, domain: DomId | null, device: string, errorSeq: Seq): Seq | undefined {
  if (domain === null || errorSeq < xenstore.lastClockChange) return undefined;
  const path = `${homePath(domain)}/${device}/state`;
  const seq = readNode(xenstore, path)?.valueSeq ?? 0;
  return readValue(xenstore, path) === String(CONNECTED) && seq > errorSeq ? seq : undefined;
}

export const xenbusStuck: Rule = {
  id: 'xenbus.stuck',
  severity: 'warning',
  statement: 'The frontend and the backend of a device should not stay in states that do not match.',
  topic: 'xenstore',
  needs: '`xenstore-ls -f -p`, or the log of the XenStore daemon',
  watch(host, report) {
    const driverErrors = new Cases<DriverError>(host, () => ({ notice: null, doing: null, seq: 0 }));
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
        return examine(host, device, states) ?? [];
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
          const facts = driverErrors.add({ path: notice.device }, notice.domain, event);
          if (facts.notice === null) facts.doing = messageFields(event.message, event.values)?.text('doing') ?? null;
          facts.notice ??= notice;
          facts.seq = event.seq;
        },
      },
      finish(isEndOfLog) {
        conditions.finish(isEndOfLog);
        driverErrors.close(report, (found) => describeDriverError(host, found));
      },
    };
  },
};
