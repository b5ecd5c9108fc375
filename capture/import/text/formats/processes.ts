/** The dom0 processes that hold grant or foreign mappings, as the `collect` script lists them. */
import { viaOf } from '../../../../events/schema/dumps.js';
import { NOTHING_SEEN, type SeenProcess } from '../../../../events/schema/observations.js';
import type { LineReader, ReaderContext, TextFormat } from '../format.js';

const FIRST = 'xenledger processes 1';
const LAST = 'xenledger processes end';
const ROW = /^process pid=(\d{1,10}) grant-pages=(\d{1,15}) foreign-pages=(\d{1,15}) command=(.*)$/;

function open(context: ReaderContext): LineReader {
  let list: { readonly place: number; readonly processes: SeenProcess[] } | null = null;

  /**
   * A list without its last line is still useful. If it is empty, it must not be read as "there are no such processes".
   */
  function close(whole: boolean): void {
    if (list === null) return;
    const { place, processes } = list;
    const envelope = { time: null, source: null, place };
    list = null;
    if (whole || processes.length > 0) {
      const via = viaOf(whole ? 'processes' : 'some-processes');
      const event = { kind: 'observation', ...envelope, ...NOTHING_SEEN, via, processes } as const;
      context.emit({ event, settled: true, stamp: null });
    }
    if (whole) return;
    const reason = "the list of dom0's processes is incomplete";
    context.emit({
      event: { kind: 'gap', ...envelope, topic: 'excerpt', reason, loss: 'partial' },
      settled: true,
      stamp: null,
    });
  }

  return {
    read({ text, number }) {
      const line = text.trim();
      if (line === FIRST) {
        close(false);
        list = { place: number, processes: [] };
        return 'understood';
      }
      if (line === LAST) {
        close(true);
        return 'understood';
      }
      const row = ROW.exec(line);
      if (row === null) return null;
      if (list === null) return { skipped: 'a process outside its list' };
      const [, pid, grantPages, foreignPages, command = ''] = row;
      list.processes.push({
        pid: Number(pid),
        command,
        grantPages: Number(grantPages),
        foreignPages: Number(foreignPages),
      });
      return 'understood';
    },
    finish: () => close(false),
  };
}

export const processes: TextFormat = {
  name: 'processes',
  expected: 'the process list of `xenledger collect`',
  fit(text) {
    const line = text.trim();
    if (line === FIRST || line === LAST || ROW.test(line)) return 'whole';
    return /^process pid=\d/.test(line) ? 'start' : null;
  },
  signs: { singleLines: [new RegExp(`^(?:${FIRST}|${LAST})`), ROW] },
  open,
};
