import { orThrow } from '../../index.js';
import { isUnrelatedToMemory } from '../../events/schema/event.js';
import { inProject } from './cli.js';
import { ledgerOfFiles } from './evidence.js';

/** The events of a file that replay would look at. */
export async function eventsIn(...paths: string[]) {
  const ledger = await ledgerOfFiles(...paths);
  const events = [...orThrow(ledger.events())].filter((event) => !isUnrelatedToMemory(event));
  ledger.close();
  return events;
}

/** Real Xen, driven along its success and refusal paths by test/xen/scenarios/awkward.sh. */
export const awkwardRecording = () => eventsIn(inProject('test/fixtures/recordings/awkward.jsonl.br'));

/** Real Xen under test/mutants/workload.txt, from its first guest on. This one has the reference counts. */
export const workloadRecording = () => eventsIn(inProject('test/fixtures/recordings/workload.jsonl.br'));
