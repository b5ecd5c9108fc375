/** Serves the page and its API, to the user who started it only. No request changes the log. */
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { describeProblem, fail, toProblem } from '../domain/problem.js';
import { orThrow } from '../index.js';
import { openOverview } from '../internal.js';
import { apiOf, type Api } from './api.js';
import { startAudit } from './audit.js';
import { ownUserTest } from './peer.js';

export interface Viewer {
  readonly url: string;
  /** False on a system that does not say whose a connection is. All its users are then served. */
  readonly isPrivate: boolean;
  close(): Promise<void>;
}

interface Reply {
  readonly status: number;
  readonly type: string;
  readonly body: string | Buffer;
}

const LOOPBACK = '127.0.0.1';
const FILES = [
  ['/', 'index.html', 'text/html'],
  ['/main.js', 'main.js', 'text/javascript'],
  ['/main.css', 'main.css', 'text/css'],
  ['/icon.svg', 'icon.svg', 'image/svg+xml'],
] as const;
const HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'X-Content-Type-Options': 'nosniff',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'Cache-Control': 'no-store',
  Allow: 'GET',
};

const json = (status: number, value: unknown): Reply => ({
  status,
  type: 'application/json',
  body: JSON.stringify(value),
});

/**
 * Another site can point a name of its own at the loopback address, but cannot make the browser send these host names.
 * The port may be any, because a tunnel has a port of its own.
 */
const isOwnHost = ({ headers }: IncomingMessage): boolean =>
  /^(?:127\.0\.0\.1|localhost|\[::1\])(?::\d+)?$/i.test(headers.host ?? '');

const OTHER_USER = json(403, { error: 'The viewer answers only the user who started it.' });

function replyTo(request: IncomingMessage, files: ReadonlyMap<string, Reply>, api: Api): Reply {
  if (!isOwnHost(request)) return json(403, { error: 'The viewer answers only as 127.0.0.1 or localhost.' });
  if (request.method !== 'GET') return json(405, { error: 'The viewer is read-only, and answers only GET.' });
  const [, path = '', query] = /^([^?]*)\??(.*)$/s.exec(request.url ?? '') ?? [];
  const [, answer] = Object.entries(api).find(([name]) => path === `/api/${name}`) ?? [];
  if (answer === undefined) return files.get(path) ?? json(404, { error: 'There is no such page.' });
  try {
    return json(200, answer(new URLSearchParams(query)));
  } catch (thrown) {
    const problem = toProblem(thrown);
    return json(problem.tag === 'usage' ? 400 : 500, { error: describeProblem(problem) });
  }
}

async function listen(server: Server, port: number): Promise<number> {
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
    return (server.address() as AddressInfo).port;
  } catch (thrown) {
    const { code, message } = thrown as NodeJS.ErrnoException;
    const trouble = code === 'EADDRINUSE' ? 'is in use' : `cannot be used (${message})`;
    return fail({ tag: 'usage', cause: `Port ${String(port)} ${trouble}. Without --port, a free one is chosen.` });
  }
}

function readPage(): Map<string, Reply> {
  const read = (name: string): Buffer => readFileSync(new URL(`page/${name}`, import.meta.url));
  return new Map(FILES.map(([path, name, type]) => [path, { status: 200, type, body: read(name) }]));
}

/** Port 0 means any free port. */
export async function serveViewer(path: string, port: number): Promise<Viewer> {
  const files = readPage();
  const overview = orThrow(openOverview(path));
  const server = createServer();
  const bound = await listen(server, port).catch((thrown: unknown) => {
    overview.close();
    throw thrown;
  });
  const audit = startAudit(path, overview.length);
  const api = apiOf(path, overview, audit);
  const isOwnUser = ownUserTest([LOOPBACK, bound]);
  server.on('request', (request, response) => {
    const { status, type, body } = isOwnUser?.(request.socket) === false ? OTHER_USER : replyTo(request, files, api);
    response.writeHead(status, { ...HEADERS, 'Content-Type': `${type}; charset=utf-8` }).end(body);
  });
  return {
    url: `http://${LOOPBACK}:${String(bound)}/`,
    isPrivate: isOwnUser !== null,
    close: async () => {
      server.close().closeAllConnections();
      await audit.stop();
      overview.close();
    },
  };
}
