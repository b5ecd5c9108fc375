import { render, type JSX } from 'preact';
import { App } from './app.js';
import { useAnswer } from './ask.js';
import { Waiting } from './panels/waiting.js';
import { restoreTheme } from './theme.js';
import { ClocksContext } from './times.js';

function Page(): JSX.Element {
  const log = useAnswer('log', {});
  return log.value === null ? (
    <Waiting error={log.error} />
  ) : (
    <ClocksContext.Provider value={log.value.clocks}>
      <App log={log.value} />
    </ClocksContext.Provider>
  );
}

restoreTheme();
render(<Page />, document.body);
