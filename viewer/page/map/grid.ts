/** How the cells of a map are laid out and painted. */
import type { MemoryMap, Shade } from '../../../internal.js';
import { colourOf } from '../colours.js';
import { domainLabel } from '../words.js';

export interface Grid {
  readonly columns: number;
  readonly rows: number;
}

/** About four times as wide as high, with a power of two in each row. */
export function gridOf({ cells }: MemoryMap): Grid {
  const columns = 2 ** Math.ceil(Math.log2(Math.sqrt(cells.length * 4)));
  return { columns, rows: Math.ceil(cells.length / columns) };
}

const SHADE_NAMES: Readonly<Record<string, string>> = {
  xen: 'Xen',
  none: 'no type',
  l1: 'L1 table',
  l2: 'L2 table',
  l3: 'L3 table',
  l4: 'L4 table',
};

export function shadeName(shade: Shade): string {
  if (typeof shade === 'number') return domainLabel(shade);
  return shade === null ? 'unknown' : (SHADE_NAMES[shade] ?? shade);
}

export function paint(canvas: HTMLCanvasElement, map: MemoryMap): void {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const context = canvas.getContext('2d');
  if (context === null) return;
  const { columns, rows } = gridOf(map);
  const [width, height] = [canvas.width / columns, canvas.height / rows];
  // Cells of one frame have a gap between them. Cells of many frames touch each other in a row.
  const gap = Math.round(devicePixelRatio);
  const sideGap = map.span === 1 && width >= 8 ? gap : 0;
  for (const [cell, shade] of map.cells.entries()) {
    const [column, row] = [cell % columns, Math.floor(cell / columns)];
    const [x, y] = [Math.round(column * width), Math.round(row * height)];
    context.fillStyle = colourOf(shade);
    context.fillRect(x, y, Math.round((column + 1) * width) - x - sideGap, Math.round((row + 1) * height) - y - gap);
  }
  Object.assign(context, { fillStyle: '#fff', strokeStyle: '#111', lineWidth: devicePixelRatio });
  const radius = Math.max(2.2 * devicePixelRatio, Math.min(width, height) / 5);
  for (const cell of map.shared) {
    const [x, y] = [((cell % columns) + 0.5) * width, (Math.floor(cell / columns) + 0.5) * height];
    context.beginPath();
    context.arc(x - sideGap / 2, y - gap / 2, radius, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  }
}
