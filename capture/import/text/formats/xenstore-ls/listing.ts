/** One unbroken run of lines from `xenstore-ls`, and the part of the store for which it is complete. */
import { homePath, isWithin, normalisePath, parentPath, ROOT_PATH } from '../../../../../domain/xenstore.js';
import { MAX_PATH_CHARACTERS } from '../../../../../events/schema/limits.js';
import type { SeenNode, SeenStore } from '../../../../../events/schema/observations.js';
import type { ListedLine, ListingCommand } from './line.js';
import { nodesOf, rootOf, seenAt, type Outline } from './outline.js';

const DOMAINS = '/local/domain';

export class StoreListing {
  readonly outline: Outline = { line: null, pathLength: 0, children: new Map() };
  /** Lines are missing from it or after it. */
  broken = false;
  /** A prompt follows it, so the command ran to its end. */
  prompted = false;
  /** It has lost its indentation or its context, so its nodes cannot be placed by the command. */
  adrift = false;
  private readonly full = new Map<string, ListedLine>();
  /** The directories that the last line is in, and that line. */
  private readonly stack = [this.outline];

  constructor(
    private readonly first: ListedLine,
    readonly command: ListingCommand | null,
  ) {}

  get hasWholePaths(): boolean {
    return this.first.name.startsWith('/');
  }

  /** The root that the command line gives. A filter leaves indented names without their parents. */
  get commandRoot(): string | null {
    const placed = this.hasWholePaths || (this.first.indent === 0 && !this.adrift && this.command?.filtered === false);
    return placed ? (this.command?.root ?? null) : null;
  }

  /** Adds the line if it can follow the last. A name that is there already belongs to another listing. */
  add(line: ListedLine): 'added' | 'repeated' | 'misfit' {
    if (line.name.startsWith('/') !== this.hasWholePaths) return 'misfit';
    if (this.hasWholePaths) {
      const path = normalisePath(line.name);
      if (this.full.has(path)) return 'repeated';
      this.full.set(path, line);
      return 'added';
    }
    const depth = line.indent - this.first.indent;
    const parent = this.stack[depth];
    if (parent === undefined) return 'misfit';
    if (parent.children.has(line.name)) return 'repeated';
    const outline = { line, pathLength: parent.pathLength + 1 + line.name.length, children: new Map() };
    // Every node below would repeat the path, so a short text could expand to gigabytes.
    if (depth > 0 && outline.pathLength > MAX_PATH_CHARACTERS) return 'misfit';
    parent.children.set(line.name, outline);
    this.stack.splice(depth + 1, Infinity, outline);
    return 'added';
  }

  /** What it shows, and whether it is cut off. Null if its place in the tree is not known. */
  resolve(backends: ReadonlyMap<string, string>): { store: SeenStore; cut: boolean } | null {
    const nodes = this.nodes(backends);
    if (nodes === null) return null;
    const paths = new Set(nodes.map(({ path }) => path));
    const fromTop = paths.has('/tool') || paths.has('/local');
    const top = this.commandRoot ?? (fromTop ? ROOT_PATH : null);
    if (top === null || this.command?.filtered === true) return { store: { root: null, nodes }, cut: this.broken };
    const connected = [...paths].every((path) => parentPath(path) === top || paths.has(parentPath(path)));
    if (this.broken || !connected) return { store: { root: null, nodes }, cut: true };
    if (this.prompted && this.commandRoot !== null) return { store: { root: top, nodes }, cut: false };
    if (top !== ROOT_PATH) return { store: { root: null, nodes }, cut: false };
    const root = wholePart(nodes, paths);
    return { store: { root, nodes }, cut: root !== ROOT_PATH };
  }

  private nodes(backends: ReadonlyMap<string, string>): SeenNode[] | null {
    if (this.hasWholePaths) return [...this.full].map(([path, line]) => seenAt(path, line));
    if (this.command?.filtered === true) return null;
    const flattened = this.adrift && [...this.outline.children.values()].every(({ children }) => children.size === 0);
    const root = this.commandRoot ?? (flattened ? null : rootOf(this.outline, backends));
    return root === null ? null : nodesOf(this.outline, root);
  }
}

/**
 * A listing of the root has no last line. It has all the domains once it has gone on to something else, and is whole
 * if it also has the daemon's directory, and what the toolstack keeps outside of each guest's.
 */
function wholePart(nodes: readonly SeenNode[], paths: ReadonlySet<string>): string | null {
  if (!paths.has(homePath(0)) || isWithin(nodes.at(-1)?.path ?? DOMAINS, DOMAINS)) return null;
  const kept = nodes.every(({ path, value, partial }) => {
    const [, id] = /^\/local\/domain\/([1-9]\d*)\/vm$/.exec(path) ?? [];
    if (id === undefined || value === null || partial) return true;
    return paths.has(value) && (!paths.has('/local/pool') || paths.has(`/libxl/${id}`));
  });
  return kept && paths.has('/tool/xenstored') ? ROOT_PATH : DOMAINS;
}
