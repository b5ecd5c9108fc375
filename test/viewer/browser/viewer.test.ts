import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium, type Browser, type Page } from 'playwright-core';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { writeZombie } from '../../support/zombie.js';
import { inProject, scratchFolder } from '../../support/cli.js';
import { importInto, MARKUP, serve } from '../serve.js';

const folder = scratchFolder();
const recording = join(folder, 'zombie.db');
let browser: Browser;

beforeAll(async () => {
  const executablePath = process.env.CHROMIUM ?? execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim();
  browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
  await importInto(recording, inProject('examples/zombie.jsonl.br'));
});
afterAll(() => browser.close());

/** `problems` gathers console errors, and requests to anything but the viewer, which are not let through. */
async function open(log: string, fragment = '') {
  const viewer = await serve(log);
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, colorScheme: 'light' });
  onTestFinished(async () => {
    await page.close();
    await viewer.stop();
  });
  const problems: string[] = [];
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  page.on('pageerror', ({ message }) => problems.push(message));
  await page.route(
    ({ href }) => !href.startsWith(viewer.url),
    (route) => {
      problems.push(route.request().url());
      return route.abort();
    },
  );
  await page.goto(viewer.url + fragment);
  return { page, problems };
}

const panel = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
const position = async (page: Page) =>
  Number((await page.getByLabel('Position', { exact: true }).innerText()).slice(1));
const currentEvent = (page: Page) => panel(page, 'Events').locator('[aria-current=true]');
const firstReason = (page: Page) => page.getByRole('group', { name: 'Why' }).locator('p').first().innerText();

async function settle(page: Page) {
  await page.evaluate(() => new Promise(requestAnimationFrame));
  await expect.poll(() => page.locator('[aria-busy=true]').count()).toBe(0);
}

async function goTo(page: Page, text: string) {
  await page.getByLabel('Go to').fill(text);
  await page.keyboard.press('Enter');
  await expect.poll(() => page.getByLabel('Go to').inputValue()).toBe('');
  await settle(page);
}

/** What the map has painted for the selected frame, and the colour that the timeline gives to each domain. */
const colours = (page: Page) =>
  page.evaluate(() => {
    const canvas = document.querySelector('canvas')!;
    const { offsetLeft, offsetTop } = document.querySelector<HTMLElement>('.ring')!;
    const [r, g, b] = canvas.getContext('2d')!.getImageData(offsetLeft + 3, offsetTop + 3, 1, 1).data;
    const swatches = [...document.querySelectorAll('.lanes .swatch')];
    return { frame: `rgb(${r}, ${g}, ${b})`, domains: swatches.map((each) => getComputedStyle(each).backgroundColor) };
  });

// The domains, grants and marks are those that examples/zombie.sh asks for.
it('opens on the zombie, leads to the call that mapped its frames, and back to before the transfer', async () => {
  const { page, problems } = await open(recording);
  await panel(page, 'Inspector').getByRole('heading', { name: 'domain.zombie' }).waitFor();
  await expect.poll(() => currentEvent(page).innerText()).toContain('destroydomain d1');

  const evidence = page.getByRole('list', { name: 'Evidence' }).getByRole('listitem');
  await evidence.filter({ hasText: 'map_grant_ref grant 1:8' }).first().getByRole('link').first().click();
  await expect.poll(() => currentEvent(page).innerText()).toContain('map_grant_ref grant 1:8');
  const leaked = panel(page, 'Sharing').getByRole('link', { name: /^1:(8|9|10|11)$/ });
  await settle(page);
  expect(await leaked.count()).toBe(4);
  await page.keyboard.press('Shift+ArrowLeft');
  await expect.poll(() => leaked.count()).toBe(0);

  await page.getByLabel('Hypercall or command').fill('transfer');
  await page.keyboard.press('Enter');
  await goTo(page, 'transferred');
  await panel(page, 'Events').getByRole('link', { name: /^0x/ }).click();
  await expect.poll(() => firstReason(page)).toContain('domain 2 (taker)');
  await settle(page);
  const after = await colours(page);
  expect(after.frame).toBe(after.domains[2]);

  const transfer = Number((await panel(page, 'Events').locator('.seq').innerText()).slice(1));
  const slider = page.getByRole('slider');
  const box = (await slider.boundingBox())!;
  const [from, to] = [
    Number(await slider.getAttribute('aria-valuemin')),
    Number(await slider.getAttribute('aria-valuemax')),
  ];
  const x = (seq: number) => box.x + (box.width * (seq - from)) / (to - from);
  await page.mouse.move(x(await position(page)), box.y + 10);
  await page.mouse.down();
  await page.mouse.move(x(transfer) - 3, box.y + 10, { steps: 8 });
  await page.mouse.up();
  await expect.poll(() => firstReason(page)).toContain('domain 3 (giver)');
  await settle(page);
  expect(await position(page)).toBeLessThan(transfer);
  const before = await colours(page);
  expect(before.frame).toBe(before.domains[3]);
  expect(before.frame).not.toBe(after.frame);

  await page.goBack();
  await expect.poll(() => firstReason(page)).toContain('domain 2 (taker)');
  expect(problems).toEqual([]);
});

it('steps by keys, zooms to single frames, unfolds XenStore and keeps its place in the URL', async () => {
  const { page, problems } = await open(recording, '#at=5');
  await panel(page, 'Findings')
    .getByRole('link', { name: /domain\.zombie/ })
    .waitFor();
  await settle(page);
  expect(await position(page)).toBe(5);
  await goTo(page, 'guests-running');
  const mark = await position(page);
  await page.keyboard.press('ArrowLeft');
  await expect.poll(() => position(page)).toBeLessThan(mark);
  await page.keyboard.press(']');
  await expect.poll(() => position(page)).toBe(mark);

  while ((await page.locator('canvas.ranges').count()) > 0) {
    await page.locator('canvas').click();
    await settle(page);
  }
  await page.locator('canvas').click();
  await expect.poll(() => firstReason(page)).toMatch(/^Frame 0x/);
  await page.keyboard.press('m');
  await page.locator('canvas[aria-label$="by type"]').waitFor();

  await page.getByRole('button', { name: 'Children of /local/domain/1', exact: true }).click();
  await panel(page, 'XenStore').getByRole('link', { name: 'name', exact: true }).click();
  await expect.poll(() => firstReason(page)).toContain('"web"');
  await expect.poll(() => page.url()).toContain(`at=${mark}`);
  await page.reload();
  await expect.poll(() => firstReason(page)).toContain('"web"');
  expect(await position(page)).toBe(mark);

  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.keyboard.press('t');
  expect(await background()).not.toBe(light);
  await page.keyboard.press('?');
  expect(await page.getByText('Previous or next finding').isVisible()).toBe(true);
  expect(problems).toEqual([]);
});

it("shows markup in a domain's name as text, and admits that an import knows no frames", async () => {
  const log = await importInto(join(folder, 'markup.db'), writeZombie(join(folder, 'markup.jsonl'), MARKUP));
  const { page, problems } = await open(log);
  await panel(page, 'Findings')
    .getByRole('link', { name: /domain\.zombie/ })
    .click();
  await page.getByRole('button', { name: 'Children of /local/domain/1', exact: true }).click();
  for (const name of ['Timeline', 'Usage', 'Inspector', 'Events', 'XenStore'])
    await expect.poll(() => panel(page, name).textContent(), { message: name }).toContain('<img src=x onerror=');
  expect(await panel(page, 'Inspector').getByRole('link', { name: 'domain 1', exact: true }).count()).toBe(1);
  expect(await page.locator('main img').count()).toBe(0);
  expect(await page.title()).toBe('markup.db · xenledger');
  expect(await panel(page, 'Memory').innerText()).toContain('No map of machine memory');
  expect(problems).toEqual([]);
});

it('shows the times of a paste as it wrote them, and what to collect', async () => {
  const paste = join(folder, 'paste.txt');
  writeFileSync(
    paste,
    'Mar 11 09:20:04 dom0 kernel: xen:grant_table: WARNING: g.e. 0x4a still in use!\nMar 11 09:20:09 (XEN) d0v3 Over-allocation for d9: 524545 > 524544\n',
  );
  const { page, problems } = await open(await importInto(join(folder, 'paste.db'), paste));
  await page.getByRole('list', { name: 'Evidence' }).waitFor();
  expect(await panel(page, 'Findings').innerText()).toMatch(/Only \d+ of \d+ rules could be checked/);
  await goTo(page, 'Mar 11 09:20:09');
  expect(await currentEvent(page).innerText()).toMatch(/Mar 11 09:20:09.*Over-allocation/s);
  expect(problems).toEqual([]);
});

it('links a finding to its frames', async () => {
  const history = inProject('test/fixtures/histories/11-skipped-calls-hold.jsonl');
  const { page, problems } = await open(await importInto(join(folder, 'frames.db'), history));
  await panel(page, 'Inspector').getByRole('link', { name: 'frame 0x502', exact: true }).click();
  await expect.poll(() => firstReason(page)).toMatch(/^Frame 0x502/);
  expect(problems).toEqual([]);
});
