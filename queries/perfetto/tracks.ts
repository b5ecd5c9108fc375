/**
 * The processes and threads of a trace. Perfetto takes id 0 for the idle task and wants thread ids to be unique in the
 * whole trace, so all are numbered from one counter, and only their names show the domain or vCPU.
 */
import type { DomId, Seq } from '../../domain/ids.js';
import type { Host } from '../../projections/host.js';
import { domainName } from '../describe/names.js';

export interface TraceProcess {
  readonly pid: number;
  name: string;
  /** The first event of the domain's lifetime, if that is known. */
  since: Seq | null;
  readonly threads: Map<string, number>;
  /** The last value written of each counter. */
  readonly counters: Map<string, number>;
}

export class Tracks {
  private readonly all: TraceProcess[] = [];
  private readonly current = new Map<DomId | 'host', TraceProcess>();
  private lastId = 0;

  /** The process for events that belong to no domain. */
  ofHost(): TraceProcess {
    return this.current.get('host') ?? this.add('host', 'Xen');
  }

  /** A reused id gets a new process. */
  ofDomain(host: Host, id: DomId): TraceProcess {
    const since = host.domains.live.get(id)?.since ?? null;
    const known = this.current.get(id);
    const isSame = known !== undefined && (since === null || (known.since ?? since) === since);
    const process = isSame ? known : this.add(id, '');
    process.since = since ?? process.since;
    process.name = domainName(host, id);
    return process;
  }

  thread({ pid, threads }: TraceProcess, name: string): { readonly pid: number; readonly tid: number } {
    const tid = threads.get(name) ?? ++this.lastId;
    threads.set(name, tid);
    return { pid, tid };
  }

  /** These come last, as a domain gets its name after its first events. */
  *names(): Generator<object, void> {
    for (const { pid, name, threads } of this.all) {
      yield { ph: 'M', name: 'process_name', ts: 0, pid, tid: pid, args: { name } };
      for (const [thread, tid] of threads)
        yield { ph: 'M', name: 'thread_name', ts: 0, pid, tid, args: { name: thread } };
    }
  }

  private add(key: DomId | 'host', name: string): TraceProcess {
    const process: TraceProcess = { pid: ++this.lastId, name, since: null, threads: new Map(), counters: new Map() };
    this.all.push(process);
    this.current.set(key, process);
    return process;
  }
}
