/**
 * Tells who stopped the machine, from the functions of Xen that ran. probe/stops.c watches them. The console cannot
 * decide this, because dom0 can write anything to it, and `attach` does not have it.
 */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { Problem } from '../../../domain/problem.js';
import { readElf } from '../../xen-builds/elf.js';

/** The plugin writes the index of a function each time that Xen enters it. */
export const STOP_FUNCTIONS = [
  'panic',
  'hwdom_shutdown',
  'acpi_enter_sleep',
  'kexec_crash',
  'machine_halt',
  'machine_restart',
] as const;
type StopFunction = (typeof STOP_FUNCTIONS)[number];

const BOOTED = 'startup_cpu_idle_loop';

export type Stopper = 'xen-crashed' | 'dom0-crashed' | 'dom0-stopped';

/** The plugin's arguments, except for its output. A function that a build does not have is left out. */
export function stopArguments(xenSyms: string): E.Either<Problem, string[]> {
  return pipe(
    readElf(xenSyms),
    E.map((elf) => {
      const addressOf = (name: string): string[] => [elf.find(name)?.address.toString(16) ?? []].flat();
      return [
        ...addressOf(BOOTED).map((address) => `booted=${address}`),
        ...STOP_FUNCTIONS.flatMap((name, index) => addressOf(name).map((address) => `at=${address}:${String(index)}`)),
      ];
    }),
  );
}

export class Stops {
  private readonly entered = new Set<StopFunction | undefined>();

  add(chunk: Buffer): void {
    for (const index of chunk) this.entered.add(STOP_FUNCTIONS[index]);
  }

  /** Xen has printed its last message, and will run no domain again. */
  get isFinal(): boolean {
    return this.entered.has('machine_halt') || this.entered.has('machine_restart');
  }

  /** Null if the machine still runs, or stopped in a way that Xen did not notice, such as a triple fault. */
  get stopper(): Stopper | null {
    const { entered } = this;
    if (entered.has('panic')) return 'xen-crashed';
    // Xen offers to start a crash kernel if dom0 crashed or its watchdog expired, but not for other shutdowns.
    if (entered.has('hwdom_shutdown')) return entered.has('kexec_crash') ? 'dom0-crashed' : 'dom0-stopped';
    return entered.has('acpi_enter_sleep') ? 'dom0-stopped' : null;
  }
}
