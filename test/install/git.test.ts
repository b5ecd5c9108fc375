import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll } from 'vitest';
import { scratchFolder } from '../support/cli.js';
import { commitSources, install, testInstalled } from './project.js';

const root = scratchFolder();
const [sources, project] = [join(root, 'sources'), join(root, 'project')];

beforeAll(async () => {
  await commitSources(sources);
  await install(project, `git+${pathToFileURL(sources).href}`);
});

testInstalled(project);
