/** What the `place` of an event counts. That depends on the format of its source. */

export type PlaceUnit = 'line' | 'byte';

/** The `format` that a log stores for a source in xentrace's binary format. */
export const XENTRACE_FORMAT = 'xentrace';

export const placeUnitOf = ({ format }: { readonly format: string }): PlaceUnit =>
  format === XENTRACE_FORMAT ? 'byte' : 'line';
