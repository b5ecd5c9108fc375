// Compiles the TypeScript into dist/, adds the C and shell sources that the recorder builds its machine from, and
// bundles the command and the viewer's page.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, readFileSync, rmSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const COMMAND = 'dist/xenledger.cjs';

rmSync('dist', { recursive: true, force: true });
const compiled = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'inherit' });
if (compiled.status !== 0) process.exit(1);
cpSync('capture', 'dist/capture', { recursive: true, filter: (path) => !path.endsWith('.ts') });

/** A module finds its assets and workers from its own URL, so it keeps that in the bundle. */
function withOwnUrl(source, path) {
  const own = `require('node:path').join(__dirname, ${JSON.stringify(relative(dirname(COMMAND), path))})`;
  return source.replaceAll('import.meta.url', `require('node:url').pathToFileURL(${own}).href`);
}

/**
 * For a module that `import()` can reach, esbuild turns every constant into a variable that is set later. V8 then
 * cannot treat it as a constant, and an audit takes a sixth longer.
 */
function withStaticImports(source) {
  const imports = [];
  const body = source.replace(
    /\bimport\((['"]\.[^'"]+['"])\)/g,
    (_, path) => `Promise.resolve(module${imports.push(path) - 1})`,
  );
  return [body, ...imports.map((path, index) => `import * as module${index} from ${path};`)].join('\n');
}

const forBundle = ({ path }) => ({ contents: withStaticImports(withOwnUrl(readFileSync(path, 'utf8'), path)) });

/**
 * fp-ts and io-ts are bundled from their ES modules, so that only the functions in use are kept. Loading them whole
 * would add about 50 ms to every command.
 */
function fromEsModules({ path }) {
  const module = path === 'io-ts' ? 'io-ts/es6/index.js' : path.replace(/\/(lib|es6)\/(\w+)(\.js)?$/, '/es6/$2.js');
  return { path: fileURLToPath(import.meta.resolve(module)), sideEffects: false };
}

const licenceOf = (name) => `/*! ${name}: ${readFileSync(new URL(import.meta.resolve(`${name}/LICENSE`)), 'utf8')}*/`;

// As one CommonJS file, the command starts in half the time that its modules take to load.
await build({
  entryPoints: ['dist/cli/main.js'],
  outfile: COMMAND,
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'cjs',
  footer: { js: ['fp-ts', 'io-ts'].map(licenceOf).join(' ') },
  plugins: [
    { name: 'es-modules', setup: ({ onResolve }) => onResolve({ filter: /^(fp-ts\/|io-ts$)/ }, fromEsModules) },
    { name: 'own-modules', setup: ({ onLoad }) => onLoad({ filter: /\.js$/ }, forBundle) },
  ],
});
chmodSync(COMMAND, 0o755);

await build({
  entryPoints: ['main.tsx', 'main.css', 'index.html', 'icon.svg'].map((name) => `viewer/page/${name}`),
  outdir: 'dist/viewer/page',
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2023',
});
