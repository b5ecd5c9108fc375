import { fileURLToPath, pathToFileURL } from 'node:url';

export const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const MAIN = process.env.XENLEDGER_MAIN ?? inProject('dist/xenledger.cjs');

/** The files that the benchmarks generate are kept here between runs. */
export const CACHE = inProject('node_modules/.cache/xenledger-bench');

/** Imports a module of the build that is being measured, by its path under dist/. */
export const built = (path) => import(new URL(path, pathToFileURL(MAIN)).href);
