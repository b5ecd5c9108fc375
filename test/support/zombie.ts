import { writeFileSync } from 'node:fs';

/** Writes a short log in which a domain is destroyed on line 3, and lingers. */
export function writeZombie(path: string, name: string, id = 1): string {
  const change = (time, stage, created) => ({
    kind: 'change',
    time,
    effects: { domains: [{ id, created, stage, pages: 4, maxPages: 8 }] },
  });
  const events = [
    change(1e9, 'running', true),
    { kind: 'xenstore', domain: 0, ops: [{ op: 'write', path: `/local/domain/${id}/name`, value: name }] },
    change(3e9, 'dead', false),
    { kind: 'xenstore', domain: 0, ops: [{ op: 'rm', path: `/local/domain/${id}` }] },
    { kind: 'mark', time: 60e9, name: 'later' },
  ];
  writeFileSync(path, events.map((event) => `${JSON.stringify(event)}\n`).join(''));
  return path;
}
