/** What the manual and the commands' help show: pages, blocks of code, and command lines. */
import { readdirSync, readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { program } from '../../cli/program.js';
import { inProject } from '../support/cli.js';

const FENCE = /^```(\w*)\n([^]*?)^```/gm;
const SHELL_WORD = /(?:'[^']*'|"[^"]*"|[^\s'"])+/g;

const ROOT_PAGES = ['README.md', 'CONTRIBUTING.md', 'CHANGELOG.md'];
const docs = readdirSync(inProject('docs'), { recursive: true, encoding: 'utf8' }).sort();

export const PAGES = [...ROOT_PAGES, ...docs.filter((name) => name.endsWith('.md')).map((name) => `docs/${name}`)].map(
  (path) => {
    const text = readFileSync(inProject(path), 'utf8');
    const blocks = [...text.matchAll(FENCE)].map(([, language, code]) => ({ language, code }));
    return { path, text, blocks, prose: text.replace(FENCE, '') };
  },
);

export const SAMPLES = PAGES.flatMap(({ path, blocks }) =>
  blocks
    .filter(({ language }) => language === 'ts')
    .map(({ code }, index) => ({ name: `${path.replace(/\W/g, '-')}-${index + 1}`, code })),
);

/** The programs of a line of shell, each as its words without their quotes. Redirections are left out. */
export function stagesOf(line: string): string[][] {
  const stages: string[][] = [[]];
  const words = [...(line.match(SHELL_WORD) ?? [])];
  for (let word = words.shift(); word !== undefined && !word.startsWith('#'); word = words.shift()) {
    if (word === '|' || word === '&&') stages.push([]);
    else if (word === '>') words.shift();
    else stages.at(-1)!.push(word.replace(/'([^']*)'|"([^"]*)"/g, '$1$2'));
  }
  return stages;
}

export function examplesOf(command: Command): string[] {
  let help = '';
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  const [, examples = ''] = help.split(/^Examples?:\n/m);
  return examples.match(/\S.*/g) ?? [];
}

/** `output` is what the page shows the line to print. */
function linesOf({ language, code }: { language: string; code: string }): { line: string; output?: string }[] {
  if (language === 'sh') return code.split('\n').map((line) => ({ line }));
  if (language === 'yaml') return code.split('\n').map((line) => ({ line: line.replace(/^ *- (run: )?/, '') }));
  if (language !== 'console') return [];
  return [...code.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)].map(([, line, output]) => ({ line, output }));
}

/** Every line of shell that calls xenledger, in the order of its page. */
export const COMMAND_LINES: { where: string; line: string; output?: string }[] = [
  ...PAGES.flatMap(({ path, blocks, prose }) => {
    const inline = [...prose.matchAll(/`([^`]+)`/g)].map(([, line]) => ({ line: line.replaceAll('\n', ' ') }));
    return [...blocks.flatMap(linesOf), ...inline].map((shown) => ({ where: path, ...shown }));
  }),
  ...program().commands.flatMap((command) => examplesOf(command).map((line) => ({ where: '--help', line }))),
]
  .map((shown) => ({ ...shown, line: shown.line.replaceAll('npx xenledger', 'xenledger') }))
  .filter(({ line }) => stagesOf(line).some((words) => words.slice(0, -1).includes('xenledger')));
