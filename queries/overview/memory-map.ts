/** A range of machine frames, reduced to a fixed number of cells. */
import type { FrameType, Owner } from '../../domain/frames.js';
import type { Mfn } from '../../domain/ids.js';
import { forEachOwner, forEachUse } from '../../projections/frames.js';
import { grantsOf } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { bounded, type Bounded } from './bounds.js';

/** What a frame is coloured by; null if that is unknown. */
export type Shade = Owner | FrameType | null;

export interface MapOptions {
  /** The default is all of the host's memory. */
  readonly first?: Mfn | undefined;
  readonly count?: number | undefined;
  readonly by?: 'owner' | 'type' | undefined;
}

export interface LegendEntry {
  readonly shade: Shade;
  readonly frames: number;
  readonly first: Mfn;
}

export interface MemoryMap {
  readonly hostFrames: number;
  readonly first: Mfn;
  readonly count: number;
  readonly by: 'owner' | 'type';
  /** The frames in each cell. The last may have fewer. */
  readonly span: number;
  /** The most common shade in each cell. By type, a page table or the like wins over any number of plain pages. */
  readonly cells: readonly Shade[];
  /** The cells that hold a frame which a domain other than its owner maps. */
  readonly shared: readonly number[];
  /** Exact counts for the range, the largest first. */
  readonly legend: Bounded<LegendEntry>;
}

const MAX_CELLS = 4096;
const MAX_LEGEND_ENTRIES = 12;

const PLAIN_TYPES: readonly Shade[] = ['none', 'writable'];

function mostCommon(tally: ReadonlyMap<Shade, number>): Shade {
  const special = [...tally].filter(([shade]) => !PLAIN_TYPES.includes(shade));
  return (special.length > 0 ? special : [...tally]).reduce((most, each) => (each[1] > most[1] ? each : most))[0];
}

function sharedCells(host: Host, first: Mfn, count: number, span: number): number[] {
  const frames = [...grantsOf(host.grants), ...host.pageTables.foreign.values()].map(({ mfn }) => mfn - first);
  return [...new Set(frames.filter((at) => at >= 0 && at < count).map((at) => Math.floor(at / span)))];
}

/** Returns null if the log does not show what frames the host has. A range that reaches beyond them is moved inside. */
export function memoryMapOf(host: Host, options: MapOptions): MemoryMap | null {
  const { frames } = host;
  const { hostFrames } = frames;
  if (hostFrames === null || hostFrames === 0) return null;
  const { by = 'owner' } = options;
  const count = Math.min(options.count ?? hostFrames, hostFrames);
  const first = Math.min(options.first ?? 0, hostFrames - count);
  const span = Math.ceil(count / MAX_CELLS);
  const legend = new Map<Shade, LegendEntry>();

  const cells = Array.from({ length: Math.ceil(count / span) }, (_, cell): Shade => {
    const tally = new Map<Shade, number>();
    const add = (mfn: Mfn, length: number, shade: Shade): void => {
      const known = legend.get(shade) ?? { shade, frames: 0, first: mfn };
      legend.set(shade, { ...known, frames: known.frames + length });
      tally.set(shade, (tally.get(shade) ?? 0) + length);
    };
    const [start, length] = [first + cell * span, Math.min(span, count - cell * span)];
    if (by === 'owner') forEachOwner(frames, start, length, add);
    else forEachUse(frames, start, length, (mfn, run, use) => add(mfn, run, use?.type ?? null));
    return mostCommon(tally);
  });

  const entries = [...legend.values()].sort((a, b) => b.frames - a.frames);
  return {
    ...{ hostFrames, first, count, by, span, cells },
    shared: sharedCells(host, first, count, span),
    legend: bounded(entries, MAX_LEGEND_ENTRIES, (entry) => entry),
  };
}
