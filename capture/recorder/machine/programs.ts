/** What is compiled on the user's machine: the probe, and the programs through which dom0 speaks to the recorder. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { pluginVersionFor } from '../builds/qemu.js';
import { cachePart, ensureBuilt, isBuilt, type Part } from './cache.js';
import { runTool } from './host.js';
import { checkPrerequisites } from './prerequisites.js';

export const QEMU = 'qemu-system-x86_64';

const PROBE_SOURCES = fileURLToPath(new URL('../probe', import.meta.url));
const TOOL_SOURCES = fileURLToPath(new URL('assets', import.meta.url));

/** Linked statically, a program runs in any dom0, and starts in fewer hypercalls. */
const TOOLS: readonly Program[] = [
  { source: 'mark.c', name: 'mark', flags: ['-s', '-static'] },
  { source: 'supervisor.c', name: 'run', flags: ['-s', '-static'] },
  { source: 'log-tap.c', name: 'log-tap.so', flags: ['-s', '-shared', '-fPIC'] },
];

interface Program {
  readonly source: string;
  readonly name: string;
  readonly flags: readonly string[];
}

export interface Programs {
  /** The QEMU plugin. */
  readonly probe: string;
  /** The folder that dom0 has as /xenledger. */
  readonly tools: string;
}

export async function preparePrograms(
  qemu: string,
  progress: (message: string) => void,
  signal?: AbortSignal,
): Promise<Programs> {
  const compile = async (kind: string, sources: string, programs: readonly Program[]): Promise<Part> => {
    const names = readdirSync(sources).filter((name) => /\.[ch]$/.test(name));
    const texts = names.sort().map((name) => readFileSync(join(sources, name)));
    const part = cachePart(kind, [JSON.stringify(programs), ...texts]);
    if (!isBuilt(part)) await checkPrerequisites(['compile']);
    await ensureBuilt(part, async (folder) => {
      progress(`Compiling the ${kind}`);
      for (const { source, name, flags } of programs)
        await runTool('gcc', ['-O2', ...flags, '-o', join(folder, name), join(sources, source)], { signal });
    });
    return part;
  };
  const version = pluginVersionFor((await runTool(qemu, ['--version'], { signal })).toString());
  const flags = ['-shared', '-fPIC', `-DPLUGIN_VERSION=${String(version)}`];
  const probe = await compile('probe', PROBE_SOURCES, [{ source: 'probe.c', name: 'probe.so', flags }]);
  const tools = await compile('tools', TOOL_SOURCES, TOOLS);
  return { probe: join(probe.folder, 'probe.so'), tools: tools.folder };
}
