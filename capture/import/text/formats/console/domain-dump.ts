/** Debug key q, as `dump_domains` prints it. */
import type { DomId } from '../../../../../domain/ids.js';
import { UNSEEN_DOMAIN, type SeenDomain } from '../../../../../events/schema/observations.js';
import { phraseTable, type PhraseFields } from '../../phrase.js';
import type { PendingObservation } from '../../pending-observation.js';

export type DomainLine =
  | 'head'
  | 'domain'
  | 'life'
  | 'pages'
  | 'handle'
  | 'translated'
  | 'rangesets'
  | 'section'
  | 'frame'
  | 'pod'
  | 'vcpu'
  | 'end'
  | 'detail';

// prettier-ignore
export const DOMAIN_LINES = phraseTable<DomainLine>([
  [/'q' pressed -> dumping domain info \(now(?:=0x(?<high>[\dA-F]{1,8}):(?<low>[\dA-F]{8})|\s+=\s+(?<now>\d{1,18}))\)/, 'head'],
  [/General information for domain (?<domain>\d+):/, 'domain'],
  [/refcnt=-?\d+ dying=(?<dying>[012]) pause_count=-?\d+/, 'life'],
  [/nr_pages=(?<pages>-?\d+) xenheap_pages=(?<xenheap>\d+) (?:shared_pages=\d+\s+)?(?:paged_pages=\d+\s+)?dirty_cpus=\S+ max_pages=(?<max>\d+)/, 'pages'],
  [/handle=[\da-f-]+ vm_assist=[\da-f]+/, 'handle'],
  [/paging assistance: (?<shadow>shadow\s+)?(?:\w+\s+)*(?:refcounts|translate)(?:\s+\w+)*/, 'translated'],
  [/p2m mappings for domain \d+ \(vmid \d+\):/, 'translated'],
  [/Rangesets belonging to domain (?<domain>\d+):/, 'rangesets'],
  [/Memory pages belonging to domain (?<domain>\d+):/, 'section'],
  [/DomPage (?<mfn>[\da-f]{1,16}): caf=(?<caf>[\da-f]{8,16}), taf=[\da-f]+/, 'frame'],
  [/PoD entries=(?<entries>-?\d+) cachesize=(?<cache>-?\d+)/, 'pod'],
  [/Notifying guest \d+:\d+ \(virq .*/, 'end'],
  [/Shared frames \d+ -- Saved frames \d+/, 'end'],
  [/(?:Xen|Extra)Page [\da-f]+: caf=[\da-f]+, taf=[\da-f]+/, 'detail'],
  [/DomPage list too long to display/, 'detail'],
  [/(?:NODE\s+affinity|VCPU\s+information\s+and\s+callbacks) for domain \d+:.*/, 'detail'],
  [/(?:Interrupts|I\/O\s+Memory|I\/O\s+Ports|log-dirty) \{.*/, 'detail'],
  [/VCPU(?<vcpu>\d{1,4}): .*/, 'vcpu'],
  [/(?:UNIT\d+\s+affinities:|paging\s+assistance:|(?:1G|2M|4K)\s+mappings:) .*/, 'detail'],
  [/(?:pause_count=\d+|cpu_(?:hard_)?affinity=\S+)(?:\s.*)?/, 'detail'],
  [/(?:No|\d+\s+Hz) periodic timer.*/, 'detail'],
]);

/** The time of the dump, in nanoseconds from Xen's boot. */
export function nowOf(head: PhraseFields): bigint {
  const now = head.text('now');
  return now === null ? ((head.word('high') ?? 0n) << 32n) | (head.word('low') ?? 0n) : BigInt(now);
}

function frameOf(fields: PhraseFields): SeenDomain['frames'] {
  const [mfn, caf] = [fields.word('mfn'), fields.word('caf')];
  if (mfn === null || caf === null || mfn >> 40n !== 0n) return [];
  // The count lies below the flags, which 32-bit Xen keeps in the top 9 bits of 32.
  return [{ mfn: Number(mfn), references: Number(BigInt.asUintN(caf >> 32n === 0n ? 23 : 53, caf)) }];
}

function lifeOf(dying: number | null): Partial<SeenDomain> {
  if (dying === 0) return { alive: true };
  return { stage: dying === 1 ? 'dying' : 'dead' };
}

export class DomainDump {
  private readonly domains: SeenDomain[] = [];
  /** The kinds of line seen for the last domain, or null while it is not known which domain the lines are about. */
  private lines: Set<DomainLine> | null = null;

  /** A dump is `intact` if it has its first line. */
  constructor(
    readonly observation: PendingObservation,
    private intact: boolean,
  ) {}

  /** Xen lists domains by rising id, so any other order means that another dump has begun. */
  admits(kind: DomainLine, fields: PhraseFields): boolean {
    const [id, last] = [fields.domain(), this.domains.at(-1)?.id];
    if (id === null || last === undefined) return true;
    return kind === 'domain' ? id > last : id >= last;
  }

  /** False if the line's domain is not known. */
  read(kind: DomainLine, fields: PhraseFields): boolean {
    if (kind === 'head' || kind === 'detail') return true;
    if (kind === 'vcpu') return this.countVcpu(fields);
    const id = fields.domain();
    if (id !== null && id !== this.domains.at(-1)?.id) this.begin(id, kind);
    else if (kind !== 'frame' && this.lines?.has(kind) === true) this.lose();
    else if ((kind === 'life' || kind === 'pages') && this.lines?.has('rangesets') === true) this.lose();
    const domain = this.domains.at(-1);
    if (this.lines === null || domain === undefined) {
      this.lose();
      return false;
    }
    this.domains[this.domains.length - 1] = { ...domain, ...this.told(kind, fields, domain) };
    this.lines.add(kind);
    return true;
  }

  close(ended: boolean): void {
    const allDomains = ended && this.intact && this.domains.length > 0;
    this.observation.settle({ domains: this.domains, allDomains }, allDomains);
  }

  private countVcpu(fields: PhraseFields): true {
    const domain = this.domains.at(-1);
    if (this.lines !== null && domain !== undefined)
      this.domains[this.domains.length - 1] = { ...domain, vcpus: (fields.count('vcpu') ?? 0) + 1 };
    return true;
  }

  private begin(id: DomId, kind: DomainLine): void {
    if (kind !== 'domain') this.intact = false;
    this.domains.push({ id, ...UNSEEN_DOMAIN });
    this.lines = new Set();
  }

  private lose(): void {
    this.intact = false;
    this.lines = null;
  }

  private told(kind: DomainLine, f: PhraseFields, domain: SeenDomain): Partial<SeenDomain> {
    if (kind === 'life') return lifeOf(f.count('dying'));
    if (kind === 'pages')
      return { pages: f.count('pages'), xenheapPages: f.count('xenheap'), maxPages: f.count('max') };
    if (kind === 'frame') return { frames: [...domain.frames, ...frameOf(f)] };
    if (kind === 'pod') return { podEntries: f.count('entries'), podCache: f.count('cache'), translated: true };
    if (kind === 'translated') return { translated: true, shadow: f.text('shadow') !== null };
    // The line that says whether the domain is translated comes between these two.
    if (kind === 'rangesets' && this.lines?.has('handle') === true) return { translated: domain.translated ?? false };
    return {};
  }
}
