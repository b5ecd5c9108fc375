import { copyFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { COMMAND_LINES, SAMPLES, stagesOf } from '../docs/manual.js';
import { inProject, scratchFolder } from '../support/cli.js';
import { commitSources, compile, install, shell, testInstalled } from './project.js';

const root = scratchFolder();
const [sources, project] = [join(root, 'sources'), join(root, 'project')];

beforeAll(async () => {
  // Packing builds, which would delete the dist/ that other tests use, so a copy is packed.
  await commitSources(sources);
  symlinkSync(inProject('node_modules'), join(sources, 'node_modules'));
  await shell(sources, 'npm pack');
  await install(
    project,
    join(
      sources,
      readdirSync(sources).find((name) => name.endsWith('.tgz'))!,
    ),
  );
});

testInstalled(project);

test('the package has its licence, and keeps its internal entry to itself', async () => {
  expect(readdirSync(join(project, 'node_modules/xenledger'))).toContain('LICENSE');
  const probe = `node -e "import('xenledger/dist/internal.js').catch(({ code }) => console.log(code))"`;
  expect(await shell(project, probe)).toBe('ERR_PACKAGE_PATH_NOT_EXPORTED\n');
});

/** Whether a stage needs no machine, no browser and no file but the bundled recording, as run.db or demo.db. */
function runsHere([program, command, ...args]: string[]): boolean {
  if (program !== 'xenledger') return program === 'gzip';
  if (['record', 'attach', 'view'].includes(command)) return false;
  if (command === 'import') return ['-', 'examples/zombie.jsonl.br'].includes(args[1]);
  return ['rules', 'collect'].includes(command) || ['run.db', 'demo.db'].includes(args[0]);
}

/** An ellipsis stands for anything. */
const patternOf = (output: string): RegExp =>
  new RegExp(`^${output.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&').replaceAll('…', '[^]*')}$`);

describe('the manual, on the bundled recording', () => {
  beforeAll(async () => {
    copyFileSync(join(project, 'demo.db'), join(project, 'run.db'));
    writeFileSync(join(project, 'run.head'), JSON.parse(await shell(project, 'xenledger info run.db --json')).head);
    await shell(project, 'xenledger audit run.db --write-baseline baseline.json');
  });

  // test/docs/tutorial.test.ts runs the tutorial, whose commands depend on each other.
  const lines = COMMAND_LINES.filter(
    ({ where, line }) => where !== 'docs/tutorial.md' && stagesOf(line).every(runsHere),
  );
  test.each(lines.map(({ where, line, output }) => [where, line, output]))('%s: %s', async (_, line, output) => {
    // The recording has a zombie, so an audit may well fail.
    const printed = await shell(project, line, line.startsWith('xenledger audit') ? [0, 1] : [0]);
    if (output !== undefined) expect(printed).toMatch(patternOf(output));
  });

  test("the library's samples run", async () => {
    const samples = SAMPLES.filter(({ name }) => name.startsWith('docs-library'));
    await compile(project, Object.fromEntries(samples.map(({ name, code }) => [`${name}.ts`, code])));
    const printed = await shell(project, samples.map(({ name }) => `node ${name}.js`).join(' && '));
    expect(printed).toContain("status: 'dying'");
  });
});
