/** `xl info`, with or without `-n`. */
import { PAGE_BYTES } from '../../../../domain/frames.js';
import { UNSEEN_MEMORY, type SeenMemory, type SeenNumaNode } from '../../../../events/schema/observations.js';
import type { LineOutcome } from '../../../evidence.js';
import type { LineReader, ReaderContext, TextFormat, TextLine } from '../format.js';
import { PhraseFields } from '../phrase.js';
import { PendingObservation } from '../pending-observation.js';

const KEYS = `
  nr_cpus max_cpu_id nr_nodes cores_per_socket threads_per_core cpu_mhz hw_caps virt_caps
  arm_sve_vector_length total_memory free_memory sharing_freed_memory sharing_used_memory outstanding_claims free_cpus
  cpu_topology numa_info xenstore_features
  xen_major xen_minor xen_extra xen_version xen_caps xen_scheduler xen_pagesize platform_params
  xen_changeset xen_commandline cc_compiler cc_compile_by cc_compile_domain cc_compile_date build_id xend_config_format`;

/** Other programs print the first four keys too, but without the padding. */
const ROW = new RegExp(
  `^((?:host|release|version|machine)(?=\\s{8})|${KEYS.trim().split(/\s+/).join('|')})\\s+:(?:\\s+(.*))?$`,
);
/** The tables of `-n`. Only the rows of the NUMA nodes are used. */
const NODE_HEADING = /^node:\s+memsize\s+memfree\s+distances$/;
const NODE_ROW = /^(\d{1,3}):\s+(\d{1,9})\s+(\d{1,9})\s+\d+(?:,\d+)*$/;
const TOPOLOGY =
  /^(?:cpu:\s+core\s+socket\s+node|\d+:(?:\s+\d+){3}|device(?: topology\s+:|\s+node)|[\da-f:]{10}\.[\da-f]\s+\d+|No device topology data available)$/;
const PAGES_PER_MIB = 2 ** 20 / PAGE_BYTES;

const HOST_KEYS = ['total_memory', 'free_memory', 'xen_version', 'xen_extra', 'xen_commandline'];

function versionOf(values: PhraseFields): string | null {
  const [major, minor, extra] = [values.text('xen_major'), values.text('xen_minor'), values.text('xen_extra')];
  return values.text('xen_version') ?? (major === null || minor === null ? null : `${major}.${minor}${extra ?? ''}`);
}

/** `machine` is the architecture of dom0, which may have 32 bits on a 64-bit Xen. So `xen_caps` comes first. */
function architectureOf(values: PhraseFields): SeenMemory['architecture'] {
  const words = values.text('xen_caps') ?? values.text('machine') ?? '';
  if (/x86|i\d86/.test(words)) return 'x86';
  return words.includes('aarch64') ? 'arm64' : words.includes('armv') ? 'arm32' : null;
}

class InfoReader implements LineReader {
  private values = new Map<string, string>();
  /** Null until the heading of their table. */
  private nodes: SeenNumaNode[] | null = null;
  private observation: PendingObservation | null = null;

  constructor(private readonly context: ReaderContext) {}

  read(line: TextLine): LineOutcome | null {
    const [, key, value = ''] = ROW.exec(line.text.trim()) ?? [];
    if (key === undefined) return this.readTable(line.text.trim());
    if (key === 'host' || this.values.has(key)) this.finish(false);
    if (HOST_KEYS.includes(key))
      this.observation ??= new PendingObservation(this.context, 'xl-info', line.number, line.stamp);
    this.observation?.reach(line.number);
    if (line.unterminated && key !== 'xend_config_format') {
      this.finish(true);
      return { skipped: 'cut short' };
    }
    this.values.set(key, value);
    if (key === 'cpu_mhz' && /^[1-9]\d{0,5}(?:\.\d+)?$/.test(value))
      this.context.cpuKhz(Math.round(Number(value) * 1000));
    if (key === 'xend_config_format') this.finish(false);
    return 'understood';
  }

  finish(cut: boolean): void {
    const values = new PhraseFields(Object.fromEntries(this.values));
    const mib = (key: string): number | null => (/^\d+$/.test(values.text(key) ?? '') ? values.count(key) : null);
    const [totalMib, freeMib] = [mib('total_memory'), mib('free_memory')];
    const host = { totalMib, freeMib, version: versionOf(values), commandLine: values.text('xen_commandline') };
    const memory = {
      ...UNSEEN_MEMORY,
      architecture: architectureOf(values),
      claimedMib: mib('outstanding_claims'),
      sharingUsedMib: mib('sharing_used_memory'),
      nodes: this.nodes ?? [],
    };
    this.observation?.settle({ host, memory }, !cut);
    this.observation = null;
    this.values = new Map();
    this.nodes = null;
  }

  private readTable(text: string): LineOutcome | null {
    if (!this.values.has('cpu_topology') && !this.values.has('numa_info')) return null;
    const [, node, mib, freeMib] = NODE_ROW.exec(text) ?? [];
    if (NODE_HEADING.test(text)) this.nodes = [];
    else if (this.nodes !== null && node !== undefined)
      this.nodes.push({
        node: Number(node),
        pages: Number(mib) * PAGES_PER_MIB,
        freePages: Number(freeMib) * PAGES_PER_MIB,
      });
    else if (!TOPOLOGY.test(text)) return null;
    return 'understood';
  }
}

export const xlInfo: TextFormat = {
  name: 'xl-info',
  expected: 'the output of `xl info`: lines like "total_memory           : 4095"',
  fit: (text) => (ROW.test(text.trim()) ? 'whole' : null),
  signs: { blockLines: [ROW, NODE_HEADING, NODE_ROW, TOPOLOGY] },
  open: (context) => new InfoReader(context),
};
