/** How much RAM the machine and its dom0 have, and where that RAM lies. */
import * as E from 'fp-ts/lib/Either.js';
import { PAGE_BYTES } from '../../../domain/frames.js';
import type { Problem } from '../../../domain/problem.js';
import { number } from '../../../domain/words.js';

export interface MemoryChoices {
  /** The machine's RAM, up to 16,384. The default is 1,536. */
  readonly memoryMib?: number | undefined;
  /** How much of that RAM dom0 has. The default is 640. */
  readonly dom0MemoryMib?: number | undefined;
}

export const DEFAULT_MEMORY_MIB = 1536;
export const DEFAULT_DOM0_MIB = 640;
const MAX_MEMORY_MIB = 16_384;
/** dom0 has no disk, so its RAM also holds all its files, and holds them twice while it unpacks them. */
const MIN_DOM0_MIB = 384;
/** Xen's image, its heap and its tables. The tables take 1% of the machine, so this is enough for the largest. */
const XEN_MIB = 256;

/** The RAM below the PCI hole. Any further RAM starts at 4 GiB. */
export const LOW_RAM_MIB = 3072;
export const HIGH_RAM_START_MIB = 4096;

/** The number of frames up to the end of RAM, including those of the hole. */
export function framesSpanned(memoryMib: number): number {
  const holeMib = memoryMib > LOW_RAM_MIB ? HIGH_RAM_START_MIB - LOW_RAM_MIB : 0;
  return ((memoryMib + holeMib) * 2 ** 20) / PAGE_BYTES;
}

export function checkMemory(choices: MemoryChoices): E.Either<Problem, void> {
  const { memoryMib = DEFAULT_MEMORY_MIB, dom0MemoryMib = DEFAULT_DOM0_MIB } = choices;
  const misuse = (cause: string): E.Either<Problem, never> => E.left({ tag: 'usage', cause });
  const within = (mib: number, least: number, most: number): boolean =>
    Number.isInteger(mib) && mib >= least && mib <= most;
  const range = (least: number, most: number, mib: number): string =>
    `a whole number of MiB from ${number(least)} to ${number(most)}, not ${String(mib)}`;
  const [leastMib, mostDom0Mib] = [MIN_DOM0_MIB + XEN_MIB, MAX_MEMORY_MIB - XEN_MIB];
  if (!within(memoryMib, leastMib, MAX_MEMORY_MIB))
    return misuse(`The machine's memory (--memory) must be ${range(leastMib, MAX_MEMORY_MIB, memoryMib)}.`);
  if (!within(dom0MemoryMib, MIN_DOM0_MIB, mostDom0Mib))
    return misuse(`dom0's memory (--dom0-memory) must be ${range(MIN_DOM0_MIB, mostDom0Mib, dom0MemoryMib)}.`);
  if (dom0MemoryMib + XEN_MIB <= memoryMib) return E.right(undefined);
  return misuse(
    `A dom0 of ${number(dom0MemoryMib)} MiB does not fit into a machine of ${number(memoryMib)} MiB, because ` +
      `${number(XEN_MIB)} MiB must remain for Xen. Give --memory ${String(dom0MemoryMib + XEN_MIB)} or more, ` +
      `or --dom0-memory ${String(memoryMib - XEN_MIB)} or less.`,
  );
}
