// Compiles the TypeScript into dist/, adds the C and shell sources that the recorder builds its machine from, and
// bundles the viewer's page.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync } from 'node:fs';
import { buildSync } from 'esbuild';

rmSync('dist', { recursive: true, force: true });
const compiled = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'inherit' });
if (compiled.status !== 0) process.exit(1);
cpSync('capture', 'dist/capture', { recursive: true, filter: (path) => !path.endsWith('.ts') });
chmodSync('dist/cli/main.js', 0o755);

buildSync({
  entryPoints: ['main.tsx', 'main.css', 'index.html', 'icon.svg'].map((name) => `viewer/page/${name}`),
  outdir: 'dist/viewer/page',
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2023',
});
