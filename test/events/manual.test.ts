import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { importInputs } from '../../capture/import/import.js';
import { query } from '../../events/log/query.js';
import type { Shape } from '../../events/schema/codecs.js';
import { event } from '../../events/schema/event.js';
import { memoryLog } from './support.js';

const page = (name: string): string => readFileSync(new URL(`../../docs/${name}`, import.meta.url), 'utf8');
const examples = (name: string, language: string): string[] =>
  [...page(name).matchAll(new RegExp(`^\`{3}${language}\n([^]*?)^\`{3}`, 'gm'))].map((match) => match[1]!);

function namesIn(shape: Shape): readonly string[] {
  if (shape.is === 'choice') return shape.choices;
  if (shape.is === 'nullable' || shape.is === 'list') return namesIn(shape.of);
  const parts = shape.is === 'struct' ? shape.fields : shape.is === 'variants' ? shape.variants : {};
  return Object.entries(parts).flatMap(([name, part]) => [name, ...namesIn(part)]);
}

test('docs/events.md names every kind, field and choice', () => {
  const text = page('events.md');
  expect([...new Set(namesIn(event.shape))].filter((name) => !text.includes(`\`${name}\``))).toEqual([]);
});

test('the examples import, and show every kind', async () => {
  const log = memoryLog();
  for (const example of examples('events.md', 'jsonl'))
    await importInputs(log, ['-'], { stdin: Readable.from([example]) });
  expect(Object.entries(log.counts()).filter(([, count]) => count === 0)).toEqual([]);
  expect(examples('log.md', 'sql').map((sql) => query(log, sql).columns)).toEqual([
    ['owner', 'from_seq', 'until_seq'],
    ['seq', 'extents'],
  ]);
});
