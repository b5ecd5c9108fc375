/** Plants one fault at a time in a real recording, and sees what the audit makes of it. */
import fc from 'fast-check';
import type { Logged } from '../../events/schema/event.js';
import { applyEvent, createHost } from '../../projections/host.js';
import { auditEvents } from '../../audit/engine/audit.js';
import { FRAME_FAULTS } from './frames.js';
import type { Mutation } from './mutation.js';
import { SHARING_FAULTS } from './sharing.js';

export const MUTATIONS: readonly Mutation[] = [...FRAME_FAULTS, ...SHARING_FAULTS];

export interface Fault {
  readonly mutation: Mutation;
  readonly recording: readonly Logged[];
  readonly index: number;
  readonly corrupted: Logged;
}

/** dom0's own page-table work is nearly all of a recording, and one in so many of those calls is plenty. */
const THINNING = 64;

/** The places in the recordings where each mutation applies. */
export function faultSites(...recordings: (readonly Logged[])[]): Map<Mutation, Fault[]> {
  const sites = new Map(MUTATIONS.map((mutation) => [mutation, [] as Fault[]]));
  for (const recording of recordings) {
    const host = createHost();
    recording.forEach((event, index) => {
      const isRoutine =
        event.domain === 0 &&
        event.effects?.owners.length === 0 &&
        event.name !== 'grant_table_op' &&
        !event.effects.tables.some(({ whole }) => whole);
      const isTried =
        host.complete &&
        (event.domain !== 0 || event.effects || event.kind === 'xenstore') &&
        (!isRoutine || index % THINNING === 0);
      for (const mutation of isTried ? MUTATIONS : []) {
        const corrupted = mutation.corrupt(event, host);
        if (corrupted) sites.get(mutation)!.push({ mutation, recording, index, corrupted });
      }
      applyEvent(host, event);
    });
  }
  return sites;
}

export function sample(sites: readonly Fault[], count: number, seed: number): Fault[] {
  const length = Math.min(count, sites.length);
  return fc.sample(fc.shuffledSubarray([...sites], { minLength: length, maxLength: length }), { seed, numRuns: 1 })[0];
}

export const plantedIn = ({ recording, index, corrupted }: Fault): Logged[] => recording.with(index, corrupted);

/** Audits the whole recording, so that whatever follows from the fault is counted. */
export function outcomeOf(fault: Fault) {
  const { mutation, recording, index } = fault;
  const errors = auditEvents(plantedIn(fault)).findings.filter(({ severity }) => severity === 'error');
  const due = mutation.atCheckpoint
    ? recording.slice(index).find(({ kind }) => kind === 'observation')
    : recording[index];
  return { caught: errors.some(({ rule, from }) => rule === mutation.rule && from === due?.seq), errors };
}
