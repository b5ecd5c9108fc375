/** Compiles the probe, and the programs with which dom0 sends messages to the recorder. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { attemptAsync, type Problem } from '../../../domain/problem.js';
import { pluginInterfaceOf, type PluginInterface } from '../builds/qemu.js';
import { cachePart, ensureBuilt, isBuilt, type CachePart } from './cache.js';
import { runTool, toolText } from './host.js';
import { checkPrerequisites } from './prerequisites.js';

export const QEMU = 'qemu-system-x86_64';

const PROBE_SOURCES = fileURLToPath(new URL('../probe', import.meta.url));
const TOOL_SOURCES = fileURLToPath(new URL('assets', import.meta.url));

/** A statically linked program runs in any dom0, and needs fewer hypercalls to start. */
const TOOLS: readonly CProgram[] = [
  { source: 'mark.c', name: 'mark', flags: ['-s', '-static'] },
  { source: 'supervisor.c', name: 'run', flags: ['-s', '-static'] },
  { source: 'log-tap.c', name: 'log-tap.so', flags: ['-s', '-shared', '-fPIC'] },
];

interface CProgram {
  readonly source: string;
  readonly name: string;
  readonly flags: readonly string[];
}

export interface Programs {
  /** The QEMU plugin that records, and the one that reports how Xen stops. */
  readonly probe: string;
  readonly stops: string;
  /** The folder that dom0 has as /xenledger. */
  readonly tools: string;
}

/** One part of the cache: programs that are compiled from the C files of one folder. */
interface ProgramSet {
  readonly kind: string;
  readonly sources: string;
  readonly programs: readonly CProgram[];
}

function probeFor({ version, givesRamOffsets }: PluginInterface): ProgramSet {
  const flags = [
    '-shared',
    '-fPIC',
    `-DPLUGIN_VERSION=${String(version)}`,
    `-DGIVES_RAM_OFFSETS=${String(Number(givesRamOffsets))}`,
  ];
  const programs = ['probe', 'stops'].map((name) => ({ source: `${name}.c`, name: `${name}.so`, flags }));
  return { kind: 'probe', sources: PROBE_SOURCES, programs };
}

function cachePartOf({ kind, sources, programs }: ProgramSet): CachePart {
  const names = readdirSync(sources).filter((name) => /\.[ch]$/.test(name));
  const texts = names.sort().map((name) => readFileSync(join(sources, name)));
  return cachePart(kind, [JSON.stringify(programs), ...texts]);
}

/** Returns the folder in the cache that has the programs. They are compiled only if they are not there yet. */
function compile(
  set: ProgramSet,
  onStep: (message: string) => void,
  signal?: AbortSignal,
): TE.TaskEither<Problem, string> {
  const build = (folder: string): TE.TaskEither<Problem, unknown> => {
    onStep(`Compiling the ${set.kind}`);
    return pipe(
      set.programs,
      TE.traverseSeqArray(({ source, name, flags }) =>
        runTool('gcc', ['-O2', ...flags, '-o', join(folder, name), join(set.sources, source)], { signal }),
      ),
    );
  };
  return pipe(
    attemptAsync(async () => cachePartOf(set)),
    TE.tap((part) => checkPrerequisites(isBuilt(part) ? [] : ['compile'])),
    TE.tap((part) => ensureBuilt(part, build)),
    TE.map(({ folder }) => folder),
  );
}

export function preparePrograms(
  qemu: string,
  onStep: (message: string) => void,
  signal?: AbortSignal,
): TE.TaskEither<Problem, Programs> {
  return pipe(
    toolText(qemu, ['--version'], { signal }),
    TE.flatMapEither(pluginInterfaceOf),
    TE.flatMap((plugins) => compile(probeFor(plugins), onStep, signal)),
    TE.map((folder) => ({ probe: join(folder, 'probe.so'), stops: join(folder, 'stops.so') })),
    TE.bind('tools', () => compile({ kind: 'tools', sources: TOOL_SOURCES, programs: TOOLS }, onStep, signal)),
  );
}
