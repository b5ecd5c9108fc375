import { createRequire } from 'node:module';

/** The package names itself, as the path to its manifest differs between the source and the build. */
export const { version: VERSION } = createRequire(import.meta.url)('xenledger/package.json') as { version: string };
