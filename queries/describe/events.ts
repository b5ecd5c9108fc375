/** An event in one line. The line may hold text from a guest. */
import { hex } from '../../domain/ids.js';
import { isDestroyed } from '../../domain/lifecycle.js';
import { counted, listed, number } from '../../domain/words.js';
import type { Effects } from '../../events/schema/effects.js';
import { effectsOf, type Event, type EventOf } from '../../events/schema/event.js';
import type { Trace } from '../../events/schema/traces.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import { shortOwner } from './parties.js';
import { describeRequest } from './requests.js';

function describeEffects({ domains, owners, types, p2m }: Effects): string[] {
  const moves = new Map<string, number>();
  for (const { from, to, count } of owners) {
    const move = `${shortOwner(from)} -> ${shortOwner(to)}`;
    moves.set(move, (moves.get(move) ?? 0) + count);
  }
  const retyped = types.reduce((sum, { count }) => sum + count, 0);
  return [
    ...domains.map(
      ({ id, stage, pages }) => `${shortOwner(id)} ${stage}${pages === null ? '' : `, ${counted(pages, 'page')}`}`,
    ),
    ...[...moves].map(([move, count]) => `${counted(count, 'frame')} ${move}`),
    ...(retyped === 0 ? [] : [`${number(retyped)} retyped`]),
    ...(p2m.length === 0
      ? []
      : [
          counted(
            p2m.reduce((sum, { count }) => sum + count, 0),
            'P2M entry',
            'P2M entries',
          ),
        ]),
  ];
}

const describeArgument = (value: bigint | null): string => (value === null ? '?' : hex(value));

function describeCall({ name, op, args, request, result, preempted, continues }: EventOf<'hypercall'>): string {
  const subject = request === null ? `(${args.map(describeArgument).join(', ')})` : ` ${describeRequest(request)}`;
  const outcome = preempted === true ? ', preempted' : result === null ? '' : ` = ${String(result)}`;
  return `${name}${op === null ? '' : ` ${op}`}${subject}${outcome}${continues === null ? '' : ` (continues #${String(continues)})`}`;
}

export function describeStoreOperation(operation: StoreOperation): string {
  const { op, ...fields } = operation;
  const values = Object.entries(fields).map(([key, value]) =>
    key === 'value' ? JSON.stringify(value) : String(value),
  );
  return [op, ...values].join(' ');
}

function describeTrace(trace: Trace): string {
  const about = `${trace.type} ${shortOwner(trace.domain)}`;
  if (!('gfn' in trace)) return about;
  const order = 'order' in trace && trace.order !== 0 ? ` order ${String(trace.order ?? '?')}` : '';
  return `${about} gfn ${hex(trace.gfn)}${order}${'mfn' in trace ? describeBacking(trace) : ''}`;
}

function describeBacking({ mfn, p2mType = null }: { mfn: number | null; p2mType?: string | null }): string {
  return ` -> ${mfn === null ? 'no frame' : `frame ${hex(mfn)}`}${p2mType === null ? '' : ` (${p2mType})`}`;
}

function describeObservation({ via, domains, grantTables, store, processes }: EventOf<'observation'>): string {
  const dying = domains.filter(({ stage }) => isDestroyed(stage)).map(({ id }) => `${shortOwner(id)} dying`);
  const grants = grantTables.reduce((sum, table) => sum + table.grants.length, 0);
  const seen = [
    ...(domains.length === 0 ? [] : [counted(domains.length, 'domain'), ...dying]),
    ...(grantTables.length === 0
      ? []
      : [`${counted(grants, 'active grant')} in ${counted(grantTables.length, 'table')}`]),
    ...(store === null ? [] : [counted(store.nodes.length, 'node')]),
    ...(processes === null ? [] : [counted(processes.length, 'process', 'processes')]),
  ];
  return seen.length === 0 ? `seen in ${via}` : `seen in ${via}: ${listed(seen)}`;
}

function describeCore(event: Event): string {
  switch (event.kind) {
    case 'source':
      return `source ${event.name} (${event.description ?? event.format})`;
    case 'start':
      return `starting state of ${counted(event.hostFrames, 'frame')}`;
    case 'hypercall':
      return describeCall(event);
    case 'fault': {
      const where = event.address === null ? '' : ` at ${hex(event.address)}`;
      if (event.nested !== null) return `nested page fault${where}${describeBacking(event.nested)}`;
      return `page fault${where}, ${event.outcome ?? 'outcome unknown'}${event.pte === null ? '' : `: entry = ${hex(event.pte)}`}`;
    }
    case 'change':
      return event.name === null ? 'change outside any call' : `part of ${event.name}`;
    case 'xenstore': {
      const [first] = event.ops;
      const more = event.ops.length > 1 ? ` and ${number(event.ops.length - 1)} more` : '';
      return `xenstore ${first === undefined ? 'request' : describeStoreOperation(first)}${more}${event.error === null ? '' : `: ${event.error}`}`;
    }
    case 'observation':
      return describeObservation(event);
    case 'mark':
      return `mark ${event.name}`;
    case 'gap':
      return `gap (${event.topic}): ${event.reason}`;
    case 'notice':
      return `${event.speaker === 'xen' ? 'Xen' : 'Linux'}: ${event.text}`;
    case 'trace':
      return describeTrace(event.trace);
    case 'unhooking':
      return `${event.step} page table ${hex(event.table)}${event.pte === null ? '' : `: entry ${String(event.index)} = ${hex(event.pte)}`}`;
    case 'seam':
      return `seam: ${event.reason}`;
    case 'end':
      return `end: ${event.message ?? event.ending}`;
  }
}

export function describeEvent(event: Event): string {
  const effects = effectsOf(event);
  const changes = effects === null || event.kind === 'start' ? [] : describeEffects(effects);
  return changes.length === 0 ? describeCore(event) : `${describeCore(event)} [${changes.join('; ')}]`;
}
