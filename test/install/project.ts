/** Somebody else's project, outside the checkout, which installs xenledger and uses it. */
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { inProject } from '../support/cli.js';
import { serve } from '../viewer/serve.js';

const SQLITE = inProject('node_modules/better-sqlite3');
const NOT_SOURCE = ['.git', 'node_modules', 'dist'].map(inProject);

const PROGRAM = `import { checkAudit, openLedger, orThrow, type DomainState } from 'xenledger';

const ledger = orThrow(openLedger('demo.db'));
const zombie: DomainState | undefined = orThrow(ledger.state({ at: 'zombie', domain: 1 })).domains[0];
// @ts-expect-error The types must be real types, not any.
const head: number = orThrow(ledger.info()).head;
ledger.close();
const { passed } = orThrow(await checkAudit('demo.db', { at: 1000 })());
console.log(zombie?.status, zombie?.pages, passed);
`;

/** Git gets a fixed identity, and none of the variables that a git hook sets. */
const ENVIRONMENT = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^GIT_(DIR|WORK_TREE|INDEX_FILE)$/.test(name))),
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_AUTHOR_NAME: 'test',
  GIT_AUTHOR_EMAIL: 'test@example.invalid',
  GIT_COMMITTER_NAME: 'test',
  GIT_COMMITTER_EMAIL: 'test@example.invalid',
};

/** Runs a line of shell as in a script of the project in `cwd`, and gives its standard output. */
export async function shell(cwd: string, line: string, statuses = [0], variables = {}): Promise<string> {
  const env = { ...ENVIRONMENT, PATH: `${join(cwd, 'node_modules/.bin')}:${process.env.PATH}`, ...variables };
  const { status, stdout, stderr } = await new Promise<{ status: unknown; stdout: string; stderr: string }>((done) => {
    const child = execFile(
      'bash',
      ['-o', 'pipefail', '-c', line],
      { cwd, env, maxBuffer: 1 << 28 },
      (_, stdout, stderr) => done({ status: child.exitCode, stdout, stderr }),
    );
    child.stdin!.end();
  });
  expect(statuses, `${line}\n${stdout.slice(-4000)}${stderr}`).toContain(status);
  return stdout;
}

/** A new repository with the checkout's files as they are now, which does not need the checkout's own history. */
export async function commitSources(folder: string): Promise<void> {
  cpSync(inProject(''), folder, { recursive: true, filter: (path) => !NOT_SOURCE.includes(path) });
  await shell(folder, 'git init -q && git add -A && git commit -q -m Sources && git clean -q -dfx');
}

/** Compiling SQLite takes minutes each time, so its installer is handed the checkout's binary as a prebuild. */
export async function install(folder: string, spec: string): Promise<void> {
  const { version } = JSON.parse(readFileSync(join(SQLITE, 'package.json'), 'utf8'));
  const prebuilds = join(folder, 'prebuilds');
  const prebuild = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}`;
  mkdirSync(prebuilds, { recursive: true });
  await shell(prebuilds, `tar -czf ${prebuild}.tar.gz -C "$SQLITE" build/Release/better_sqlite3.node`, [0], { SQLITE });
  const manifest = { private: true, type: 'module', overrides: { 'better-sqlite3': version } };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  const variables = { SPEC: spec, npm_config_better_sqlite3_local_prebuilds: prebuilds };
  await shell(folder, 'npm install --prefer-offline --no-audit --no-fund "$SPEC"', [0], variables);

  cpSync(inProject('examples'), join(folder, 'examples'), { recursive: true });
  await shell(folder, 'xenledger import demo.db examples/zombie.jsonl.br');
}

/** Type-checks the files, and the package's declarations with them, and writes their JavaScript. */
export async function compile(folder: string, files: Record<string, string>): Promise<void> {
  for (const [name, code] of Object.entries(files)) writeFileSync(join(folder, name), code);
  const line = `node "$TSC" --strict --module nodenext --target es2023 ${Object.keys(files).join(' ')}`;
  await shell(folder, line, [0], { TSC: inProject('node_modules/typescript/bin/tsc') });
}

/** What must work however the package came to be in `folder`. */
export function testInstalled(folder: string): void {
  test('the command audits', async () => {
    expect(await shell(folder, 'xenledger audit demo.db', [1])).toMatch(/Domain 1 \(web\) was destroyed/);
  });

  test('the viewer serves its page, and audits in its thread', async () => {
    const { url, stop } = await serve(join(folder, 'demo.db'), join(folder, 'node_modules/.bin/xenledger'));
    try {
      const page = await (await fetch(url)).text();
      const parts = [...page.matchAll(/(?:src|href)="([^"]+)"/g)].map(([, path]) => path);
      expect(parts).toContainEqual(expect.stringContaining('main.js'));
      for (const path of parts) expect((await fetch(new URL(path, url))).status, path).toBe(200);
      const audit = async () => (await fetch(new URL('api/audit', url))).json();
      await expect.poll(audit, { timeout: 120_000, interval: 200 }).not.toMatchObject({ is: 'pending' });
      expect(JSON.stringify(await audit())).toContain('domain.zombie');
    } finally {
      await stop();
    }
  });

  test('the command records', async () => {
    writeFileSync(join(folder, 'tiny.sh'), 'mark here\nxl list\n');
    expect(await shell(folder, 'xenledger record tiny.db tiny.sh')).toContain('Domain-0');
    await shell(folder, 'xenledger audit tiny.db --at here --fail-on error --require checkpoint.agrees');
  });

  test('a program type-checks and runs against the library', async () => {
    await compile(folder, { 'program.ts': PROGRAM });
    expect(await shell(folder, 'node program.js')).toBe('dying 4 true\n');
  });
}
