import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Answers } from '../api.js';
import { useAnswer, useAudit } from './ask.js';
import { placeOfFinding, press, useKeys } from './keys.js';
import { MemoryPanel } from './map/memory-panel.js';
import { EventsPanel } from './panels/events-panel.js';
import { FindingsPanel } from './panels/findings-panel.js';
import { Header } from './panels/header.js';
import { Help } from './panels/help.js';
import { Inspector } from './panels/inspector.js';
import { SharingPanel } from './panels/sharing-panel.js';
import { StorePanel } from './panels/store-panel.js';
import { UsagePanel } from './panels/usage-panel.js';
import { NavigationContext, useOpeningPlace, useUrlNavigation } from './place.js';
import { SelectionContext } from './subjects.js';
import { TimelinePanel } from './timeline/timeline-panel.js';

export function App({ log }: { log: Answers['log'] }): JSX.Element {
  const navigation = useUrlNavigation(log.length, log.firstGuest);
  const { at, from, to, subject, finding, first, count, by, kind, domain, name, memoryOnly } = navigation.place;
  const [unfolded, setUnfolded] = useState<readonly string[]>(['/local', '/local/domain']);
  const inspection = useAnswer('subject', subject === undefined ? null : { at, subject });
  const selected = inspection.value?.selected ?? null;
  const focus = selected?.is === 'domain' ? selected.id : undefined;

  const moment = useAnswer('moment', { at, first, count, by, focus, unfolded });
  const timeline = useAnswer('timeline', { from, to, focus });
  const events = useAnswer('events', { at, kind, domain, name, memoryOnly });
  const audit = useAudit();

  const findings = audit.is === 'done' ? audit.findings.items : [];
  const flags = timeline.value?.landmarks ?? [];
  const history = inspection.value?.history ?? null;
  const keyContext = { navigation, events: events.value, history, flags, findings };
  useKeys(keyContext);
  const [worst] = findings;
  useOpeningPlace(navigation, worst === undefined ? null : placeOfFinding(worst, 0));
  useEffect(() => void (document.title = `${log.name} · xenledger`), [log]);

  return (
    <NavigationContext.Provider value={navigation}>
      <Header name={log.name} moment={moment.value} onPress={(key) => press(keyContext, key)} />
      <SelectionContext.Provider value={selected}>
        <main>
          <TimelinePanel timeline={timeline} moment={moment.value} findings={findings} />
          <UsagePanel moment={moment} />
          <MemoryPanel moment={moment} />
          <SharingPanel moment={moment} />
          <EventsPanel events={events} kinds={log.kinds} />
          <StorePanel moment={moment} unfolded={unfolded} onUnfold={setUnfolded} />
          <aside>
            <FindingsPanel audit={audit} />
            <Inspector inspection={inspection} finding={findings[finding ?? -1]} />
          </aside>
        </main>
      </SelectionContext.Provider>
      <Help />
    </NavigationContext.Provider>
  );
}
