/** `xl info`. */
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
const HOST_KEYS = ['total_memory', 'free_memory', 'xen_version', 'xen_extra', 'xen_commandline'];

function versionOf(values: PhraseFields): string | null {
  const [major, minor, extra] = [values.text('xen_major'), values.text('xen_minor'), values.text('xen_extra')];
  return values.text('xen_version') ?? (major === null || minor === null ? null : `${major}.${minor}${extra ?? ''}`);
}

class InfoReader implements LineReader {
  private values = new Map<string, string>();
  private observation: PendingObservation | null = null;

  constructor(private readonly context: ReaderContext) {}

  read(line: TextLine): LineOutcome | null {
    const [, key, value = ''] = ROW.exec(line.text.trim()) ?? [];
    if (key === undefined) return null;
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
    this.observation?.settle({ host }, !cut);
    this.observation = null;
    this.values = new Map();
  }
}

export const xlInfo: TextFormat = {
  name: 'xl-info',
  expected: 'the output of `xl info`: lines like "total_memory           : 4095"',
  fit: (text) => (ROW.test(text.trim()) ? 'whole' : null),
  open: (context) => new InfoReader(context),
};
