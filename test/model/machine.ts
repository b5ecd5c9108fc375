/** A naive Xen with PV guests: one object a frame, counted references, and searches where Xen has tables. */
import type { DomainChange, GrantEntry, OwnerChange, TypeChange } from '../../events/schema/effects.js';

export const HOST_FRAMES = 384;
export const TABLE_TYPES = ['l1', 'l2', 'l3', 'l4'] as const;

/** A present page-table entry. A `granted` one was written by a grant map, which took its references. */
export interface Entry {
  readonly frame: Frame;
  readonly writable: boolean;
  readonly granted: boolean;
}

export interface Frame {
  readonly mfn: number;
  owner: OwnerChange['to'];
  pool: OwnerChange['pool'];
  /** `PGC_allocated`: its owner has not given it up. That counts as one of the references. */
  allocated: boolean;
  references: number;
  type: TypeChange['type'];
  typeReferences: number;
  pinned: boolean;
  pfn: number | null;
  /** What it holds, while it is a page table. */
  entries: Map<number, Entry>;
}

export interface Domain {
  readonly id: number;
  readonly sharedInfo: Frame;
  readonly grants: Map<number, GrantEntry>;
  stage: DomainChange['stage'];
  shutdownReason: DomainChange['shutdownReason'];
  translated: boolean;
  pages: number;
  maxPages: number;
  /** The call that began to destroy it. */
  destroyedAt: number | null;
}

export interface Slot {
  readonly table: Frame;
  readonly index: number;
}

export interface Mapping {
  readonly granter: Domain;
  readonly ref: number;
  readonly grantee: Domain;
  readonly handle: number;
  readonly frame: Frame;
  readonly writable: boolean;
  host: Slot | null;
  device: boolean;
}

export interface StoreNode {
  readonly value: string;
  readonly permissions: readonly string[];
}

export const levelOf = (frame: Frame): number => TABLE_TYPES.findIndex((type) => type === frame.type) + 1;
export const isDying = ({ stage }: Domain): boolean => stage === 'dying' || stage === 'dead';
export const addressOf = ({ table, index }: Slot): bigint => BigInt(table.mfn * 4096 + index * 8);

export function pteOf(entry: Entry | undefined): bigint {
  return entry === undefined ? 0n : BigInt(entry.frame.mfn * 4096 + (entry.writable ? 0x67 : 0x65));
}

export class Machine {
  readonly frames = Array.from({ length: HOST_FRAMES }, (_, mfn): Frame => {
    const unused = { allocated: false, references: 0, typeReferences: 0, pinned: false, pfn: null };
    return { mfn, owner: 'free', pool: 'domheap', type: 'none', entries: new Map(), ...unused };
  });
  domains: Domain[] = [];
  mappings: Mapping[] = [];
  readonly store = new Map<string, StoreNode>();
  /** The changes of owner that no event has recorded yet. */
  moves: OwnerChange[] = [];

  domain(id: Frame['owner']): Domain | undefined {
    return this.domains.find((domain) => domain.id === id);
  }

  running(): Domain[] {
    return this.domains.filter(({ stage }) => stage === 'running');
  }

  framesOf({ id }: Domain): Frame[] {
    return this.frames.filter(({ owner, pool }) => owner === id && pool === 'domheap');
  }

  /** The frames that nothing but their allocation refers to, which is what `steal_page` demands. */
  idleFramesOf(domain: Domain): Frame[] {
    return this.framesOf(domain).filter(({ allocated, references }) => allocated && references === 1);
  }

  /** An aligned block of free frames below the address limit, from the top down as Xen's zones go. */
  findFree(order: number, addressBits: number | null): Frame[] | undefined {
    const size = 2 ** order;
    const end = Math.min(HOST_FRAMES, 2 ** ((addressBits ?? 64) - 12));
    for (let first = (Math.floor(end / size) - 1) * size; first >= 0; first -= size) {
      const block = this.frames.slice(first, first + size);
      if (block.every((frame) => frame.owner === 'free')) return block;
    }
    return undefined;
  }

  /** Hands over a frame that nothing else refers to. */
  move(frame: Frame, to: Frame['owner'], pool: Frame['pool'] = 'domheap'): void {
    const [loser, gainer] = [this.domain(frame.owner), this.domain(to)];
    if (loser !== undefined && frame.pool === 'domheap') loser.pages--;
    if (gainer !== undefined && pool === 'domheap') gainer.pages++;
    if (frame.owner !== to) this.moves.push({ mfn: frame.mfn, count: 1, from: frame.owner, to, pool });
    const allocated = typeof to === 'number';
    Object.assign(frame, { owner: to, pool, allocated, references: Number(allocated) });
    Object.assign(frame, { type: 'none', typeReferences: 0 });
    if (to === 'free') frame.pfn = null;
  }

  /** `get_page`, with `get_page_type` unless `type` is null. The caller has made sure that the type can be had. */
  get(frame: Frame, type: Frame['type'] | null): void {
    frame.references++;
    if (type === null) return;
    if (frame.typeReferences++ > 0 && frame.type !== type) throw new Error(`the model made a ${frame.type} a ${type}`);
    frame.type = type;
  }

  /** `put_page`, after `put_page_type` if `typed`. A table that loses its type lets go of all that it maps. */
  put(frame: Frame, typed: boolean): void {
    if (typed && --frame.typeReferences === 0) {
      for (const entry of frame.entries.values()) this.putEntry(frame, entry);
      frame.entries = new Map();
      frame.type = 'none';
    }
    if (--frame.references === 0) this.move(frame, frame.pool === 'xenheap' ? 'xen' : 'free');
  }

  putEntry(table: Frame, entry: Entry): void {
    this.put(entry.frame, entry.writable || table.type !== 'l1');
  }

  /** `put_page_alloc_ref`: the frame is freed now, or when its last reference goes. */
  release(frame: Frame): void {
    if (!frame.allocated) return;
    frame.allocated = false;
    this.put(frame, false);
  }

  unpin(frame: Frame): void {
    frame.pinned = false;
    this.put(frame, true);
  }
}

export const canWrite = ({ type }: Frame): boolean => type === 'none' || type === 'writable';
