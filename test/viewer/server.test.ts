import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { writeZombie } from '../support/zombie.js';
import { scratchFolder, xenledger } from '../support/cli.js';
import { importInto, MARKUP, serve } from './serve.js';

const folder = scratchFolder();
const log = join(folder, 'zombie.db');
let viewer: Awaited<ReturnType<typeof serve>>;
let port: string;

beforeAll(async () => {
  viewer = await serve(await importInto(log, writeZombie(join(folder, 'zombie.jsonl'), MARKUP)));
  port = new URL(viewer.url).port;
});
afterAll(() => viewer.stop());

async function send(path: string, options = {}) {
  const [response] = await once(request(viewer.url, { path, ...options }).end(), 'response');
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

const answer = async (path: string) => JSON.parse((await send(`/api/${path}`)).body);

describe('xenledger view', () => {
  it('serves the page on loopback, under a policy that admits nothing from elsewhere', async () => {
    expect(viewer.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/);
    for (const path of ['/', '/main.js', '/main.css', '/api/log']) {
      const { status, headers } = await send(path);
      expect(status).toBe(200);
      expect(headers['content-security-policy']).toMatch(/^default-src 'none';/);
      expect(headers['content-security-policy']).not.toMatch(/unsafe|\*|http/);
      expect(headers['x-content-type-options']).toBe('nosniff');
      expect(headers['access-control-allow-origin']).toBeUndefined();
    }
  });

  it('answers only to its own names, on any port that a tunnel may have', async () => {
    const statusAs = async (host: string) => (await send('/api/log', { headers: { host } })).status;
    for (const host of [`localhost:${port}`, 'localhost', '127.0.0.1:1', '[::1]:9000'])
      expect(await statusAs(host), host).toBe(200);
    const foreign = [
      `other.test:${port}`,
      `localhost.other.test:${port}`,
      `a.localhost:${port}`,
      '127.0.0.1.other.test',
    ];
    for (const host of foreign) expect(await statusAs(host), host).toBe(403);
  });

  it.runIf(process.platform === 'linux' && process.getuid?.() === 0)('answers only the user who started it', () => {
    const statusesAs = (uid: number) => {
      const script = `for (const path of ['', 'api/log']) console.log((await fetch('${viewer.url}' + path)).status)`;
      const asUser = `process.setuid(${uid}); ${script}`;
      return spawnSync(process.execPath, ['--input-type=module', '-e', asUser], { encoding: 'utf8' }).stdout;
    };
    expect([statusesAs(0), statusesAs(54321)]).toEqual(['200\n200\n', '403\n403\n']);
  });

  it.each(['POST', 'PUT', 'DELETE', 'OPTIONS'])('refuses %s', async (method) => {
    expect(await send('/api/log', { method })).toMatchObject({ status: 405, headers: { allow: 'GET' } });
  });

  it.each(['/../server.js', '/api/constructor', '/api/', '//'])('has nothing at %s', async (path) => {
    expect((await send(path)).status).toBe(404);
  });

  it.each([
    ['moment', /"at" must be a whole number from 0 to \d+/],
    ['moment?at=999', /"at" must be/],
    ['moment?at=1&at=2', /"at" must be/],
    ['moment?at=1&count=0', /"count" must be/],
    ['moment?at=1&by=colour', /"by" must be one of owner, type/],
    [`moment?at=1${'&unfolded=/a'.repeat(65)}`, /"unfolded" must be given at most 64 times/],
    ['timeline?from=3&to=2', /after its end/],
    ['subject?at=1&subject=nonsense', /is not a subject/],
    ['position?at=earlier', /has no mark "earlier"/],
  ])('says what is wrong with %s', async (path, error) => {
    const { status, body } = await send(`/api/${path}`);
    expect(status).toBe(400);
    expect(JSON.parse(body).error).toMatch(error);
  });

  it("audits in the background, and hands a guest's name over as JSON, unchanged", async () => {
    await expect.poll(async () => (await answer('audit')).is, { timeout: 60_000 }).toBe('done');
    const [zombie] = (await answer('audit')).findings.items;
    expect(zombie).toMatchObject({ rule: 'domain.zombie', domain: 1 });
    const { headers, body } = await send(`/api/moment?at=${zombie.from}`);
    expect(headers['content-type']).toBe('application/json; charset=utf-8');
    expect(JSON.parse(body)).toMatchObject({ map: null, domains: { items: [{ name: MARKUP, mappedGrants: null }] } });
  });

  it('lists events that are not related to memory on request, under both names of the parameter', async () => {
    const input = join(folder, 'yield.jsonl');
    writeFileSync(input, `${JSON.stringify({ kind: 'hypercall', domain: 0, name: 'sched_op', result: 0 })}\n`);
    const other = await serve(await importInto(join(folder, 'yield.db'), input));
    onTestFinished(async () => void (await other.stop()));
    const count = async (query: string) =>
      JSON.parse(await (await fetch(`${other.url}api/events?at=1&kind=hypercall${query}`)).text()).lines.length;
    const queries = ['', '&memoryOnly=true', '&memoryOnly=false', '&inert=show'];
    expect(await Promise.all(queries.map(count))).toEqual([0, 0, 1, 1]);
  });

  it('explains a port in use, a port that cannot be and a missing log', () => {
    const failure = (cause: string) => ({ status: 2, stdout: '', stderr: expect.stringContaining(cause) });
    expect(xenledger(['view', log, '--port', port])).toEqual(failure(`Port ${port} is in use`));
    expect(xenledger(['view', log, '--port', '65536'])).toEqual(failure('at most 65535'));
    expect(xenledger(['view', join(folder, 'missing.db')])).toEqual(failure('missing.db'));
  });

  it('ends cleanly on Ctrl-C with a connection open, and leaves the log as it was', async () => {
    const before = readFileSync(log);
    const second = await serve(log);
    expect((await fetch(`${second.url}api/log`)).status).toBe(200);
    expect(await second.stop()).toBe(0);
    expect(readFileSync(log).equals(before)).toBe(true);
  });
});
