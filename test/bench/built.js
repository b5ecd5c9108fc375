import { fileURLToPath, pathToFileURL } from 'node:url';

export const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

const MAIN = process.env.XENLEDGER_MAIN ?? inProject('dist/cli/main.js');

/** Imports a module of the build that is being measured, by its path under dist/. */
export const built = (path) => import(new URL(`../${path}`, pathToFileURL(MAIN)).href);
