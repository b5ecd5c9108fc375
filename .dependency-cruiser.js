// The rules for imports, which `npm run lint` checks. docs/architecture.md explains them.

const BELOW_REPLAY = ['domain/', 'migrations/', 'events/', 'projections/'];
const BELOW_LIBRARY = [...BELOW_REPLAY, 'replay/', 'queries/', 'audit/', 'capture/'];
const ENTRY_POINTS = ['index\\.ts', 'internal\\.ts'];

/** What each folder may import, besides its own files. Each entry is a pattern for the start of a path. */
const LAYERS = {
  'domain/': [],
  'migrations/': [],
  'events/': ['domain/', 'migrations/'],
  'projections/': ['domain/', 'events/schema/'],
  'replay/': BELOW_REPLAY,
  'queries/': [...BELOW_REPLAY, 'replay/'],
  'audit/': [...BELOW_REPLAY, 'replay/', 'queries/'],
  'capture/': ['domain/', 'events/'],
  'library/': BELOW_LIBRARY,
  'viewer/': ['domain/', ...ENTRY_POINTS],
  'cli/': ['domain/', 'viewer/', ...ENTRY_POINTS],
};

const startsWith = (patterns) => `^(?:${patterns.join('|')})`;
const forbid = (name, comment, from, to) => ({ name, comment, severity: 'error', from, to });

const layerRule = (name, own, allowed) =>
  forbid(
    `layer-${name}`,
    `These files may import only from: ${[...own, ...allowed].join(', ')}.`,
    { path: startsWith(own) },
    { dependencyTypes: ['local'], pathNot: startsWith([...own, ...allowed]) },
  );

const PURE = { path: startsWith(['domain/', 'projections/']) };
const CAPTURE_PARTS = '^capture/(recorder|import|collect)/';

export default {
  forbidden: [
    forbid('no-cycle', 'Move what both files need into a third file. Types count too.', {}, { circular: true }),
    forbid('no-unresolved', 'The other rules cannot check an import that is not found.', {}, { couldNotResolve: true }),
    ...Object.entries(LAYERS).map(([folder, allowed]) => layerRule(folder.slice(0, -1), [folder], allowed)),
    layerRule('entry-points', ENTRY_POINTS, [...BELOW_LIBRARY, 'library/']),
    forbid('pure-code-has-no-sqlite', 'This code does no I/O.', PURE, { path: '/better-sqlite3/' }),
    forbid('pure-code-has-no-node-api', 'This code does no I/O.', PURE, { dependencyTypes: ['core'] }),
    forbid(
      'capture-parts-are-independent',
      'The recorder, the importers and the collector do not import each other. Move shared code up into capture/.',
      { path: CAPTURE_PARTS },
      { path: CAPTURE_PARTS, pathNot: '^capture/$1/' },
    ),
    forbid(
      'capture-shared-code-is-independent',
      'The shared code of capture/ does not import recorder/, import/ or collect/.',
      { path: '^capture/', pathNot: CAPTURE_PARTS },
      { path: CAPTURE_PARTS },
    ),
    forbid(
      'rules-are-independent',
      'Only the catalogue imports a rule. Move what several rules need into audit/common/.',
      { pathNot: '^audit/catalogue\\.ts$' },
      { path: '^audit/rules/' },
    ),
  ],
  options: {
    doNotFollow: 'node_modules',
    // Without this, imports of types are left out, because the compiler removes them.
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'require', 'types', 'default'] },
    skipAnalysisNotInRules: true,
  },
};
