import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

/** Which folders each folder may import from. docs/architecture.md gives the reasons. */
const LAYERS = {
  domain: [],
  migrations: [],
  events: ['domain', 'migrations'],
  projections: ['domain', 'events/schema'],
  replay: ['domain', 'events', 'projections'],
  capture: ['domain', 'events'],
  library: ['domain', 'events', 'projections', 'replay', 'capture'],
  viewer: ['domain', 'index.js', 'internal.js'],
  cli: ['domain', 'index.js', 'internal.js', 'viewer'],
};
const PURE = ['domain', 'projections'];
const TOP_LEVEL = [...Object.keys(LAYERS), 'index\\.js', 'internal\\.js', 'test', 'scripts'];

function layerRules([layer, allowed]) {
  const open = [layer, ...allowed].join('|');
  const patterns = [
    {
      regex: `^(\\.\\./)+(?!(${open})(/|$))(${TOP_LEVEL.join('|')})(/|$)`,
      message: `${layer}/ may import only from: ${allowed.join(', ') || 'itself'}.`,
    },
  ];
  if (PURE.includes(layer)) patterns.push({ regex: '^(node:|better-sqlite3$)', message: `${layer}/ does no I/O.` });
  return { files: [`${layer}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  ts.configs.strict,
  { languageOptions: { globals: { process: 'readonly', console: 'readonly', URL: 'readonly' } } },
  {
    files: ['**/*.{ts,tsx}'],
    ignores: ['test/**'],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  { files: ['test/**'], rules: { '@typescript-eslint/no-non-null-assertion': 'off' } },
  Object.entries(LAYERS).map(layerRules),
);
