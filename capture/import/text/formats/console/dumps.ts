/** Follows the dumps of debug keys through the console's other messages. */
import type { Stamp, LineOutcome } from '../../../../evidence.js';
import type { ReaderContext } from '../../format.js';
import { lookUp, type PhraseFields } from '../../phrase.js';
import { PendingObservation, type LinePosition } from '../../pending-observation.js';
import { DOMAIN_LINES, DomainDump, nowOf, type DomainLine } from './domain-dump.js';
import { GRANT_LINES, GrantDump, ROW_START, type GrantLine } from './grant-dump.js';
import { HeapDumps } from './heap-dump.js';

const ORPHAN: LineOutcome = { skipped: 'a line of a dump whose domain is not known' };

export class Dumps {
  private domains: DomainDump | null = null;
  private grants: GrantDump | null = null;
  /** The g dump has ended. It stays open for one more line, in case a q dump follows and gives it a time. */
  private grantsEnded = false;
  private readonly heaps: HeapDumps;

  constructor(private readonly context: ReaderContext) {
    this.heaps = new HeapDumps(context);
  }

  /** Returns null if `message` is not a line of a dump. */
  read(message: string, cut: boolean, at: LinePosition): LineOutcome | null {
    // A row's flags have two digits, so one that is cut short does not match.
    const grantLine = lookUp(GRANT_LINES, message, false);
    if (grantLine !== null) return this.readGrants(...grantLine, at);
    const domainLine = lookUp(DOMAIN_LINES, message, cut);
    if (domainLine !== null) return this.readDomains(...domainLine, at);
    if (this.grantsEnded) this.closeGrants();
    if (this.grants === null || !ROW_START.test(message)) return this.heaps.read(message, cut, at);
    this.grants.lose();
    return { skipped: 'cut short' };
  }

  close(): void {
    this.heaps.close();
    this.closeGrants();
    this.closeDomains(false);
  }

  private readGrants(kind: GrantLine, fields: PhraseFields, { place, stamp }: LinePosition): LineOutcome {
    this.closeDomains(false);
    if (kind === 'head' || this.grantsEnded || this.grants?.admits(fields) === false) this.closeGrants();
    this.grants ??= new GrantDump(new PendingObservation(this.context, 'grant-key', place, stamp), kind === 'head');
    this.grants.observation.reach(place);
    this.grantsEnded = kind === 'end';
    return this.grants.read(kind, fields) ? 'understood' : ORPHAN;
  }

  private readDomains(kind: DomainLine, fields: PhraseFields, at: LinePosition): LineOutcome {
    if (kind === 'head') this.beginDomains(fields, at);
    if (kind === 'end') this.closeDomains(true);
    if (this.domains?.admits(kind, fields) === false) this.closeDomains(false);
    if (kind === 'end') return 'understood';
    if (this.domains === null && (kind === 'detail' || kind === 'vcpu')) return { skipped: 'not relevant' };
    this.closeGrants();
    this.domains ??= new DomainDump(new PendingObservation(this.context, 'domain-key', at.place, at.stamp), false);
    this.domains.observation.reach(at.place);
    return this.domains.read(kind, fields) ? 'understood' : ORPHAN;
  }

  private beginDomains(head: PhraseFields, { place, stamp }: LinePosition): void {
    const now: Stamp = { clock: 'xen', ns: nowOf(head), grainNs: 1 };
    if (stamp !== null && stamp.clock !== 'xen') this.context.relate(now, stamp);
    if (this.grantsEnded) this.grants?.observation.date(now);
    this.close();
    this.domains = new DomainDump(new PendingObservation(this.context, 'domain-key', place, now), true);
  }

  private closeGrants(): void {
    this.grants?.close(this.grantsEnded);
    this.grants = null;
    this.grantsEnded = false;
  }

  private closeDomains(ended: boolean): void {
    this.domains?.close(ended);
    this.domains = null;
  }
}
