/**
 * The view `ownership`. Frames that leave a run get their own row, so each frame keeps the event that set its owner.
 */
import type { Owner } from '../../domain/frames.js';
import type { Mfn, Seq } from '../../domain/ids.js';
import { effectsOf, type Logged } from '../../events/schema/event.js';
import { forEachOwner } from '../../projections/frames.js';
import type { Host } from '../../projections/host.js';
import { createPagedArray, extentOf, fill, forEachRun } from '../../projections/paged-array.js';
import { BatchedInsert } from './batched-insert.js';
import { mergeRuns, type Run } from './touched.js';
import { takeLasting, type View } from './view.js';

/** A tenure is a period of ownership as one number: its first event, above the owner's code. The code 0 is unknown. */
const OWNER_CODES = 2 ** 17;
/** The table has a domain's id, or -1 for free and -2 for Xen. */
const CODE_BIAS = 3;
const codeOf = (owner: Owner | null): number =>
  owner === null ? 0 : CODE_BIAS + (owner === 'free' ? -1 : owner === 'xen' ? -2 : owner);

const dumpedFrames = (host: Host): Run[] =>
  [...host.domains.live.values()]
    .flatMap(({ dump }) => dump?.frames ?? [])
    .map(({ mfn }) => ({ first: mfn, count: 1 }));

export const ownershipView: View = (sql, host) => {
  const insert = new BatchedInsert(sql, 'INSERT OR FAIL INTO cache_ownership', 5);
  let tenures = createPagedArray(true);
  let frames = host.frames;
  /** These lose their owner when a later dump shows that their domain has gone. */
  let dumped = dumpedFrames(host);
  for (const [mfn, count, owner, from] of takeLasting<[Mfn, number, number, Seq]>(sql, 'cache_ownership'))
    fill(tenures, mfn, count, from * OWNER_CODES + owner + CODE_BIAS);

  const write = (mfn: Mfn, count: number, tenure: number, until: Seq | null): void => {
    const from = Math.floor(tenure / OWNER_CODES);
    if (tenure !== 0) insert.add(mfn, count, (tenure % OWNER_CODES) - CODE_BIAS, from, until && until - from);
  };
  const writeAll = (until: Seq | null): void => {
    for (const { first, count } of extentOf(tenures)) {
      forEachRun(tenures, first, count, (mfn, length, tenure) => write(mfn, length, tenure, until));
    }
  };
  const follow = ({ first, count }: Run, seq: Seq): void =>
    forEachOwner(frames, first, count, (start, length, owner) => {
      const code = codeOf(owner);
      forEachRun(tenures, start, length, (mfn, size, tenure) => {
        if (tenure % OWNER_CODES === code) return;
        write(mfn, size, tenure, seq);
        fill(tenures, mfn, size, code === 0 ? 0 : seq * OWNER_CODES + code);
      });
    });
  const candidates = (event: Logged, touched: readonly Run[]): readonly Run[] => {
    if (event.kind !== 'observation') return (effectsOf(event)?.owners.length ?? 0) > 0 ? touched : [];
    const before = dumped;
    dumped = dumpedFrames(host);
    return mergeRuns([...before, ...touched.map((run) => ({ ...run }))]);
  };

  return {
    after(event, { runs }) {
      if (host.frames !== frames) {
        writeAll(event.seq);
        [frames, tenures] = [host.frames, createPagedArray(true)];
      }
      for (const run of candidates(event, runs)) follow(run, event.seq);
    },
    finish() {
      writeAll(null);
      insert.flush();
    },
  };
};
