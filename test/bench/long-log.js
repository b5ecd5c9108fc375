// A log of any length, made of real events: it repeats the bundled recording.
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { built, CACHE, inProject } from './built.js';

const { openLog } = await built('events/log/log.js');
const { updateCaches } = await built('replay/cache/caches.js');
const { loadLedger, orThrow } = await built('index.js');

const recording = orThrow(await loadLedger([inProject('examples/zombie.jsonl.br')])());
const { head } = orThrow(recording.info());

function shifted(event, bySeq, byNs) {
  const copy = { ...event, time: event.time === null ? null : event.time + byNs };
  for (const link of ['source', 'parent', 'continues']) if (typeof event[link] === 'number') copy[link] += bySeq;
  return copy;
}

function write(path, length) {
  const events = [...orThrow(recording.events())];
  const durationNs = events.reduce((latest, { time }) => Math.max(latest, time ?? 0), 0);
  const log = openLog(path, 'create');
  for (let repeat = 0; log.length < length; repeat++) {
    const before = log.length;
    for (const event of events.slice(0, length - before)) log.append(shifted(event, before, repeat * durationNs));
    log.flush();
  }
  log.close();
}

/** The path of a log of that many events, with its caches up to date. It is kept between runs. */
export function longLog(length) {
  const path = `${CACHE}/${length}-${head.slice(0, 8)}.db`;
  if (!existsSync(path)) {
    console.error(`Writing ${path}`);
    mkdirSync(CACHE, { recursive: true });
    for (const suffix of ['', '-wal', '-shm']) rmSync(`${path}.part${suffix}`, { force: true });
    write(`${path}.part`, length);
    renameSync(`${path}.part`, path);
  }
  const log = openLog(path, 'append');
  updateCaches(log);
  log.close();
  return path;
}
