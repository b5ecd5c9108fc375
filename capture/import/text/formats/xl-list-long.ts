/** `xl list -l`. Its JSON is read line by line, so that an excerpt or a paste among other output works too. */
import { isGuestId, type DomId } from '../../../../domain/ids.js';
import { homePath } from '../../../../domain/xenstore.js';
import { UNSEEN_DOMAIN, type SeenDomain, type SeenNode } from '../../../../events/schema/observations.js';
import type { LineOutcome } from '../../../evidence.js';
import type { LineReader, ReaderContext, TextFormat, TextLine } from '../format.js';
import { PendingObservation } from '../pending-observation.js';

const DOMID = /^\s*"domid" ?: ?(\d{1,5}),\s*$/;
const CONFIG = /^\s*"config" ?: ?\{\s*$/;
/** A member, a value in an array, or a bracket. The first group is the key, and the second is its value. */
const JSON_LINE = /^(?:"([\w.-]+)" ?: ?)?("(?:[^"\\]|\\.)*"|-?[\d.]+|true|false|null|[[{] ?[\]}]?|[\]}]),?$/;

/** The members of one domain's `config`, by paths such as `c_info.name`, as JSON spells them. */
type Config = Map<string, string>;

function textIn(config: Config, path: string): string | null {
  try {
    const value: unknown = JSON.parse(config.get(path) ?? 'null');
    return typeof value === 'string' ? value : null;
  } catch {
    return null;
  }
}

function domainOf(id: DomId, config: Config): SeenDomain {
  const translated = /^(?:hvm|pvh)$/.test(textIn(config, 'c_info.type') ?? '') ? true : null;
  return { ...UNSEEN_DOMAIN, id, name: textIn(config, 'c_info.name'), translated };
}

/**
 * libxl reads these figures from XenStore, and adds the video memory to the target. For an HVM guest it may add 1 MiB
 * more, so that target is left out.
 */
function nodesOf(id: DomId, config: Config): SeenNode[] {
  const kib = (name: string): number => Number(config.get(`b_info.${name}_memkb`));
  const isExact = /^pvh?$/.test(textIn(config, 'c_info.type') ?? '');
  const target = isExact ? kib('target') - (kib('video') > 0 ? kib('video') : 0) : NaN;
  return Object.entries({ 'static-max': kib('max'), target, videoram: kib('video') })
    .filter(([, value]) => Number.isSafeInteger(value) && value >= 0)
    .map(([name, value]) => ({
      path: `${homePath(id)}/memory/${name}`,
      value: String(value),
      partial: false,
      permissions: null,
    }));
}

class LongListReader implements LineReader {
  private observation: PendingObservation | null = null;
  private readonly configs = new Map<DomId, Config>();
  /** The id on the line before. It begins a domain only if `config` follows. */
  private id: DomId | null = null;
  private config: Config = new Map();
  /** The keys of the objects that are open inside `config`, or null outside it. */
  private keys: string[] | null = null;

  constructor(private readonly context: ReaderContext) {}

  read({ text, number, stamp, unterminated }: TextLine): LineOutcome | null {
    const { id } = this;
    const digits = DOMID.exec(text)?.[1];
    this.id = digits !== undefined && isGuestId(Number(digits)) ? Number(digits) : null;
    if (id !== null && CONFIG.test(text)) {
      if (this.configs.has(id)) this.finish(false);
      this.observation ??= new PendingObservation(this.context, 'xl-list-long', number, stamp);
      [this.config, this.keys] = [new Map(), []];
      this.configs.set(id, this.config);
      return 'understood';
    }
    if (this.observation === null) return null;
    const [found, key = '', value = ''] = JSON_LINE.exec(text.trim()) ?? [];
    if (found === undefined) {
      this.finish(false);
      return null;
    }
    this.observation.reach(number);
    if (value === '{' || value === '[') this.keys?.push(key);
    else if (value === '}' || value === ']') this.keys = this.keys?.pop() === undefined ? null : this.keys;
    else if (this.keys?.length === 1 && !unterminated) this.config.set([...this.keys, key].join('.'), value);
    return 'understood';
  }

  finish(cut: boolean): void {
    const configs = [...this.configs];
    const domains = configs.map(([id, config]) => domainOf(id, config));
    const nodes = configs.flatMap(([id, config]) => nodesOf(id, config));
    this.observation?.settle(
      { domains, store: nodes.length === 0 ? null : { root: null, nodes } },
      !cut && this.keys === null,
    );
    this.configs.clear();
    [this.observation, this.keys] = [null, null];
  }
}

export const xlListLong: TextFormat = {
  name: 'xl-list-long',
  expected: 'the JSON that `xl list -l` prints',
  fit: (text) =>
    /^\s*"[\w.-]+" ?: (?!.*\(XEN\))|^ {8,}\S+$/.test(text) && JSON_LINE.test(text.trim()) ? 'whole' : null,
  signs: { blockLines: [DOMID, JSON_LINE] },
  open: (context) => new LongListReader(context),
};
