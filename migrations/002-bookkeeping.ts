/**
 * Format 2 has the tables of format 1. Its events may have more fields (events/schema/bookkeeping.ts), which release 1
 * would take for damage. With a higher version, that release asks to be upgraded instead.
 */
export const allowBookkeeping = '';
