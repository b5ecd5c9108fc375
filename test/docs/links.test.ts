import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { inProject } from '../support/cli.js';
import { PAGES } from './manual.js';

const LINKS = PAGES.flatMap(({ path, prose }) =>
  [...prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, file, anchor]) => ({
    from: path,
    to: file === '' ? path : join(dirname(path), file),
    anchor,
  })),
);

/** As GitHub makes them from headings. */
function anchorsOf(page: string): string[] {
  const headings = PAGES.find(({ path }) => path === page)?.prose.match(/(?<=^#+ ).*/gm) ?? [];
  return headings.map((heading) =>
    heading
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-')
      .toLowerCase(),
  );
}

test('every link leads to a file, and to a heading if it names one', () => {
  const leads = ({ to, anchor }) => (anchor === undefined ? existsSync(inProject(to)) : anchorsOf(to).includes(anchor));
  expect(LINKS.filter((link) => !leads(link))).toEqual([]);
});

test('the README leads to every page, or to its folder', () => {
  const listed = LINKS.filter(({ from }) => from === 'README.md').map(({ to }) => to);
  const unlisted = PAGES.filter(({ path }) => !listed.some((to) => path.startsWith(to)));
  expect(unlisted.map(({ path }) => path)).toEqual(['README.md']);
});

test('the files of the project that the manual names are there', () => {
  const path =
    /(?<=`)(?:audit|capture|cli|docs|domain|events|examples|library|migrations|projections|queries|replay|scripts|test|viewer)\/[a-z\d_./-]*(?=`)/g;
  const named = PAGES.flatMap(({ prose }) => prose.match(path) ?? []);
  expect(named).toContain('events/schema/');
  expect(named.filter((name) => !existsSync(inProject(name)))).toEqual([]);
});
