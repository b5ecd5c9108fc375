// Makes large texts of several kinds. They are the same in every run, and are kept between runs.
import { closeSync, existsSync, mkdirSync, openSync, renameSync, writeSync } from 'node:fs';
import { CACHE } from './built.js';

const START_MS = Date.UTC(2024, 0, 10);
const isoAt = (seconds) => new Date(START_MS + seconds * 1000).toISOString();
const uptime = (seconds) => `[${seconds.toFixed(6).padStart(12)}]`;
/** A number below 99,999 that seems random. */
const scattered = (line) => (Math.imul(line, 0x9e3779b1) >>> 8) % 99_999;

function syslogLine(line) {
  const [n, time] = [scattered(line), isoAt(line / 5)];
  const d = (n % 40) + 1;
  const noise = [
    `sshd[${n}]: Accepted publickey for root from 192.0.2.${d} port ${n} ssh2`,
    `systemd[1]: Started Session ${n} of user root.`,
    `xapi: [debug||${n} /var/lib/xcp/xapi|session.login D:${n.toString(16).padStart(12, '0')}|dispatcher] Unknown rpc "system.listMethods" for task R:${n.toString(16)}`,
    `kernel: ${uptime(line / 5)} xenbr0: port ${d}(vif${d}.0) entered forwarding state`,
    `CRON[${n}]: (root) CMD (run-parts /etc/cron.hourly)`,
  ];
  const evidence = `kernel: ${uptime(line / 5)} xen:grant_table: g.e. 0x${n.toString(16)} still pending`;
  return `Jan ${time.slice(8, 10)} ${time.slice(11, 19)} host1 ${line % 100 === 0 ? evidence : noise[(n >> 6) % 5]}`;
}

function consoleLine(line) {
  const n = scattered(line);
  const d = (n % 40) + 1;
  const noise = [
    `HVM d${d}v0 save: CPU_MSR`,
    `emul-priv-op.c:1013:d0v${d} RDMSR 0x${n.toString(16).padStart(8, '0')} unimplemented`,
    `d${d}v0 VIRIDIAN GUEST_OS_ID: vendor: 0x1 os: 0x4 major: 0xa minor: 0 sp: 0 build: 0x${n.toString(16)}`,
  ];
  const evidence = `grant_table.c:1861:d${d}v0 Expanding d${d} grant table from 3 to 4 frames`;
  const date = isoAt(line / 5).slice(0, 19);
  return `[${date.replace('T', ' ')}] (XEN) ${uptime(line / 5)} ${line % 100 === 0 ? evidence : noise[n % 3]}`;
}

/** The requests of one guest's life. Thirty guests run at a time. */
function* guestRequests(d, leavesBackends) {
  const [socket, home, backend] = [`A${d + 1}`, `/local/domain/${d}`, `/local/domain/0/backend/vif/${d}/0`];
  const setUp = [
    ['t start'],
    ['write', `${home} `],
    ['setperms', `${home} n0 r${d} `],
    ['write', `${home}/name vm${d}`],
    ...['data', 'device/vif/0'].flatMap((node) => [
      ['write', `${home}/${node} `],
      ['setperms', `${home}/${node} n${d} r0 `],
    ]),
    ['write', `${home}/memory/target 524288`],
    ['write', `${home}/device/vif/0/backend ${backend}`],
    ['write', `${backend}/frontend ${home}/device/vif/0`],
    ['write', `${backend}/state 4`],
    ['write', `${home}/device/vif/0/state 4`],
    ['t end'],
    ['commit'],
  ];
  yield [socket, 'newconn'];
  for (const request of setUp) yield [`${socket}.1`, ...request];
  yield [`D${d}`, 'newconn'];
  yield [socket, 'introduce', `${d} 338945 1 `];
  for (let write = 0; write < 100; write++) yield [`D${d}`, 'write', `data/k${write % 20} ${write}`];
  if (d > 30) {
    yield [`D${d - 30}`, 'endconn'];
    yield [socket, 'rm', `/local/domain/${d - 30} `];
    if (!leavesBackends) yield [socket, 'rm', `/local/domain/0/backend/vif/${d - 30} `];
  }
  yield [socket, 'endconn'];
}

function* accessLog(count, leavesBackends) {
  let line = 0;
  const logged = ([connection, verb, data = '']) =>
    `[${isoAt(line++ / 10).replaceAll('-', '')}]  ${connection.padEnd(12)} ${verb.padEnd(9)} ${data}\n`;
  yield logged(['A1', 'newconn']);
  for (let d = 1; line < count; d++) for (const request of guestRequests(d, leavesBackends)) yield logged(request);
}

function* lines(count, lineOf) {
  for (let line = 1; line <= count; line++) yield `${lineOf(line)}\n`;
}

function* megabytes(count, lineOf) {
  for (let line = 1, size = 0; size < count * 1e6; line++) {
    const text = `${lineOf(line)}\n`;
    size += text.length;
    yield text;
  }
}

/** One line of evidence makes the file one that can be imported. */
function* junk(texts) {
  yield `${consoleLine(100)}\n`;
  yield* texts;
}

const inUse = (line, ref) => `${uptime(line / 10)} xen:grant_table: WARNING: g.e. 0x${ref.toString(16)} still in use!`;

/** Each takes its size: megabytes for the first two and for junk without newlines, and otherwise lines. */
const KINDS = {
  syslog: (size) => megabytes(size, syslogLine),
  console: (size) => megabytes(size, consoleLine),
  oxenstored: (size) => accessLog(size, false),
  'left-backends': (size) => accessLog(size, true),
  'xenstore-ls': (size) => lines(size, (n) => `/local/domain/${Math.floor(n / 200)}/data/k${n % 200} = "${n}"   (n0)`),
  'refused-grants': (size) =>
    lines(size, (n) => `(XEN) ${uptime(n / 10)} grant_table.c:803:d0v6 Bad flags (0) or dom (0); expected d0`),
  'one-grant': (size) => lines(size, (n) => inUse(n, 0x2a1)),
  'many-grants': (size) => lines(size, (n) => inUse(n, n)),
  'equal-junk': (size) => junk(lines(size, () => 'x')),
  'different-junk': (size) => junk(lines(size, (n) => `junk ${scattered(n).toString(36)} ${n.toString(36)}`)),
  'long-junk': (size) => junk(lines(size, (n) => `${n.toString(36)} `.repeat(2000))),
  'unbroken-junk': (size) => junk(Array(size).fill('junk '.repeat(200_000))),
};

/** Returns the path of the text. */
export function textOf(kind, size) {
  const path = `${CACHE}/${kind}-${size}.txt`;
  if (existsSync(path)) return path;
  mkdirSync(CACHE, { recursive: true });
  const fd = openSync(`${path}.part`, 'w');
  let waiting = '';
  for (const text of KINDS[kind](size)) {
    waiting += text;
    if (waiting.length < 1 << 20) continue;
    writeSync(fd, waiting);
    waiting = '';
  }
  writeSync(fd, waiting);
  closeSync(fd);
  renameSync(`${path}.part`, path);
  return path;
}
