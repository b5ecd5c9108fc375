import { createRequire } from 'node:module';

/**
 * This imports the package by its own name, because the path to package.json differs between the source and the build.
 */
export const { version: VERSION } = createRequire(import.meta.url)('xenledger/package.json') as { version: string };
