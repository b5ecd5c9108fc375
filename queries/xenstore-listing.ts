/** The store as `xenstore-ls -f -p` shows it. */
import { ROOT_PATH } from '../domain/xenstore.js';
import { walkSubtree, type StoreNode, type XenStore } from '../projections/xenstore.js';

export type ListedNode = Readonly<Pick<StoreNode, 'path' | 'value' | 'partial' | 'permissions' | 'seq' | 'uncertain'>>;

const NAMED_ESCAPES: Readonly<Record<string, string>> = { '\t': '\\t', '\n': '\\n', '\r': '\\r', '\\': '\\\\' };

/** The nodes below `path`, in oxenstored's order. Like `xenstore-ls`, this leaves out the node at `path` itself. */
export function listXenStore(store: XenStore, path: string = ROOT_PATH): ListedNode[] {
  return [...walkSubtree(store, path)].slice(1).map(({ path, value, partial, permissions, seq, uncertain }) => ({
    path,
    value,
    partial,
    permissions,
    seq,
    uncertain,
  }));
}

/** The parts of a node's line. What is unknown is `?`, and a partial value ends in `\...` as in a narrow listing. */
export function nodeColumns(node: ListedNode): Record<'path' | 'value' | 'permissions' | 'remark', string> {
  return {
    path: escapeBytes(node.path),
    value: node.value === null ? '?' : `"${escapeBytes(node.value)}${node.partial ? '\\...' : ''}"`,
    permissions: escapeBytes(node.permissions?.join(',') ?? '?'),
    remark: node.uncertain ? '   # uncertain' : '',
  };
}

/** Returns one line, without its newline. */
export function formatNode(node: ListedNode): string {
  const { path, value, permissions, remark } = nodeColumns(node);
  return `${path} = ${value}   (${permissions})${remark}`;
}

function escapeBytes(text: string): string {
  return text.replace(/[^ -~]|\\/g, (character) => {
    const code = character.charCodeAt(0);
    return NAMED_ESCAPES[character] ?? (code < 8 ? `\\00${String(code)}` : `\\x${code.toString(16).padStart(2, '0')}`);
  });
}
