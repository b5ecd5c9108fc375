/** The import rules of docs/architecture.md can fail. `npm run lint` applies them to the real code. */
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { RULES } from '../../audit/catalogue.js';
import { inProject, scratchFolder } from '../support/cli.js';

/** A file, what it imports a type from, and the rule that this breaks. */
const IMPORTS = [
  ['domain/a.ts', 'domain/b.ts', 'no-cycle'],
  ['domain/b.ts', 'domain/a.ts', null], // The cycle is reported once.
  ['domain/c.ts', 'node:fs', 'pure-code-has-no-node-api'],
  ['domain/d.ts', 'no-such-package', 'no-unresolved'],
  ['projections/a.ts', 'better-sqlite3', 'pure-code-has-no-sqlite'],
  ['projections/b.ts', 'events/log/x.ts', 'layer-projections'],
  ['projections/c.ts', 'events/schema/x.ts', null],
  ['replay/a.ts', 'queries/x.ts', 'layer-replay'],
  ['queries/a.ts', 'audit/x.ts', 'layer-queries'],
  ['audit/a.ts', 'queries/x.ts', null],
  ['audit/b.ts', 'capture/x.ts', 'layer-audit'],
  ['audit/catalogue.ts', 'audit/rules/x.ts', null],
  ['audit/rules/a.ts', 'audit/rules/x.ts', 'rules-are-independent'],
  ['capture/a.ts', 'capture/import/x.ts', 'capture-shared-code-is-independent'],
  ['capture/recorder/a.ts', 'capture/import/x.ts', 'capture-parts-are-independent'],
  ['capture/import/a.ts', 'capture/import/x.ts', null],
  ['capture/import/b.ts', 'capture/x.ts', null],
  ['cli/a.ts', 'library/x.ts', 'layer-cli'],
  ['cli/b.ts', 'index.ts', null],
] as const;

const root = scratchFolder();

function write(path: string, code: string): void {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  writeFileSync(join(root, path), `${code}\nexport type Own = number;\n`);
}

test('the linter refuses each forbidden import, even of a type, and no other import', () => {
  const isFile = (target: string) => target.endsWith('.ts');
  for (const [, target] of IMPORTS) if (isFile(target)) write(target, '');
  for (const [file, target] of IMPORTS) {
    const specifier = isFile(target) ? `./${relative(dirname(file), target).replace(/ts$/, 'js')}` : target;
    write(file, `import type { Own as Other } from '${specifier}';\nexport type Used = Other;`);
  }
  const files = IMPORTS.map(([file]) => file);
  symlinkSync(inProject('node_modules'), join(root, 'node_modules'));

  const options = ['--config', inProject('.dependency-cruiser.js'), '--output-type', 'err', ...files];
  const { status, stdout } = spawnSync(inProject('node_modules/.bin/depcruise'), options, {
    cwd: root,
    encoding: 'utf8',
    env: { ...process.env, NO_COLOR: '1' },
  });

  const expected = IMPORTS.filter(([, , rule]) => rule !== null).map(([file, , rule]) => `${rule}: ${file}`);
  expect(stdout.match(/(?<=error )\S+: \S+/g)?.sort()).toEqual(expected.sort());
  expect(status).not.toBe(0);
});

test('each file in audit/rules/ exports one listed rule and nothing else, and is named after it', async () => {
  const files = readdirSync(inProject('audit/rules'));
  const exported = await Promise.all(
    files.map(async (file) => [file, Object.values(await import(inProject(`audit/rules/${file}`)))]),
  );
  const listed = RULES.map((rule) => [`${rule.id.replace('.', '-')}.ts`, [rule]]);
  expect(Object.fromEntries(exported)).toEqual(Object.fromEntries(listed));
});
