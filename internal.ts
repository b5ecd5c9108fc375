/** What the command and the viewer need in addition to index.ts. The package does not export it, so it may change. */
export { EVENT_KINDS } from './events/log/rows.js';
export { placeUnitOf } from './events/schema/places.js';
export { FAIL_LEVELS } from './audit/check.js';
export { excerptOf, sharedFolder, type EvidenceLine } from './audit/reports/evidence.js';
export { describeBaseline, describeCollect, describeExtent, describeOriginAndFrames } from './audit/reports/plain.js';
export { callerOf } from './library/values.js';
export * from './library/overview.js';
export { VERSION } from './audit/reports/version.js';
export { isLogFile } from './events/log/file.js';
export { logFileOf } from './library/open.js';
export { ENDING_WORDS } from './queries/describe/endings.js';
