import { render, type JSX } from 'preact';
import { App } from './app.js';
import { useAnswer } from './ask.js';
import { Waiting } from './panels/waiting.js';
import { restoreTheme } from './theme.js';

function Page(): JSX.Element {
  const log = useAnswer('log', {});
  return log.value === null ? <Waiting error={log.error} /> : <App log={log.value} />;
}

restoreTheme();
render(<Page />, document.body);
