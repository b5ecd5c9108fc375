/** Finds where an indented listing belongs in the tree, from what its own nodes say. */
import {
  childPath,
  domainInPath,
  homePath,
  isValidPath,
  nameInPath,
  nodeOwnerOf,
  parentPath,
  ROOT_PATH,
  usualFrontend,
} from '../../../../../domain/xenstore.js';
import type { SeenNode } from '../../../../../events/schema/observations.js';
import type { ListedLine } from './line.js';

/** The directory that was listed has no line of its own. */
export interface Outline {
  readonly line: ListedLine | null;
  /** The length of its path below the directory that was listed. */
  readonly pathLength: number;
  readonly children: Map<string, Outline>;
}

const FRONTEND = /^\/local\/domain\/(\d+)\/device\/([\w-]+)\/(\d+)$/;

/** The names of the nodes that can show where a listing belongs. */
export const LOCATING_NAMES = /^(?:@\w+Domain|tool|local|domid|backend|frontend)$/;

function valueIn(directory: Outline, name: string): string | null {
  const line = directory.children.get(name)?.line;
  return line == null || line.partial ? null : line.value;
}

/** For a frontend's directory, its path and its backend's. The toolstack's copy under /libxl names both ends instead. */
function asFrontend(directory: Outline): [string, string] | null {
  const backend = valueIn(directory, 'backend') ?? '';
  const frontend = usualFrontend(backend);
  return frontend === null || directory.children.has('frontend') ? null : [frontend, backend];
}

/** The path of each backend that a frontend in these listings names, by the path of that frontend. */
export function backendsIn(outlines: readonly Outline[]): Map<string, string> {
  const pairs = outlines.flatMap((outline) => [...descend(outline, [])].map(([each]) => asFrontend(each)));
  return new Map(pairs.filter((pair) => pair !== null));
}

/** A backend does not say which domain it is in, but its frontend does, and so does the owner of its nodes. */
function backendPath(
  directory: Outline,
  backends: ReadonlyMap<string, string>,
  kind: string | undefined,
): string | null {
  const frontend = valueIn(directory, 'frontend') ?? '';
  const [, domain, , id] = FRONTEND.exec(frontend) ?? [];
  if (id === undefined || directory.children.has('backend')) return null;
  const owner = nodeOwnerOf(directory.children.get('frontend')?.line?.permissions ?? null);
  const owned = owner === null || kind === undefined ? null : [homePath(owner), 'backend', kind, domain, id].join('/');
  return backends.get(frontend) ?? owned;
}

function ownPath(directory: Outline, names: readonly string[], backends: ReadonlyMap<string, string>): string | null {
  const has = (name: string, child: string): boolean => directory.children.get(name)?.children.has(child) === true;
  if (has('local', 'domain') || has('tool', 'xenstored')) return ROOT_PATH;
  const home = `/local/domain/${valueIn(directory, 'domid') ?? ''}`;
  const isHome = ['control', 'memory', 'device'].some((name) => directory.children.has(name));
  if (isHome && domainInPath(home) !== null && isValidPath(home)) return home;
  return asFrontend(directory)?.[0] ?? backendPath(directory, backends, names.at(-3));
}

function* descend(top: Outline, names: readonly string[]): Generator<[Outline, readonly string[]]> {
  const queue: [Outline, readonly string[]][] = [[top, names]];
  for (const [directory, above] of queue) {
    yield [directory, above];
    for (const [name, child] of directory.children) queue.push([child, [...above, name]]);
  }
}

/**
 * The listed directory, if at least one node shows it and all such nodes agree. The names above each node must fit too.
 */
export function rootOf(outline: Outline, backends: ReadonlyMap<string, string>): string | null {
  const roots = new Set<string>();
  for (const [directory, names] of descend(outline, [])) {
    const path = directory.children.size === 0 ? null : ownPath(directory, names, backends);
    if (path === ROOT_PATH && names.length === 0) return path;
    const root = names.reduceRight(
      (at, name) => (at !== null && nameInPath(at) === name ? parentPath(at) : null),
      path,
    );
    if (root !== null) roots.add(root);
  }
  return roots.size === 1 ? ([...roots][0] ?? null) : null;
}

/** In the order of the listing. */
export function nodesOf(outline: Outline, root: string): SeenNode[] {
  const nodes: SeenNode[] = [];
  const stack: [Outline, string][] = [[outline, root]];
  for (let next = stack.pop(); next !== undefined; next = stack.pop()) {
    const [{ line, children }, path] = next;
    if (line !== null) nodes.push(seenAt(path, line));
    for (const [name, child] of [...children].reverse()) stack.push([child, childPath(path, name)]);
  }
  return nodes;
}

export function seenAt(path: string, { value, partial, permissions }: ListedLine): SeenNode {
  return { path, value, partial, permissions };
}
