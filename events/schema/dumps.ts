/**
 * The dumps that an observation can come from. An event names its dump in `via`. Logs of format 1 hold these exact
 * names, so they are identifiers and never change. An event from another tool may give any other name.
 */
const DUMPS = {
  'domain-key': { via: 'debug key q', isDebugKey: true },
  'grant-key': { via: 'debug key g', isDebugKey: true },
  'heap-key': { via: 'debug key m', isDebugKey: true },
  'zone-key': { via: 'debug key H', isDebugKey: true },
  'numa-key': { via: 'debug key u', isDebugKey: true },
  'boot-messages': { via: "Xen's boot messages", isDebugKey: false },
  'register-dump': { via: 'the head of a register dump', isDebugKey: false },
  'xl-info': { via: 'xl info', isDebugKey: false },
  'xl-list': { via: 'xl list', isDebugKey: false },
  'xl-list-long': { via: 'xl list -l', isDebugKey: false },
  'xl-vm-list': { via: 'xl vm-list', isDebugKey: false },
  'list-domains': { via: 'list_domains', isDebugKey: false },
  'xen-diag': { via: 'xen-diag gnttab_query_size', isDebugKey: false },
  'xenstore-ls': { via: 'xenstore-ls', isDebugKey: false },
  processes: { via: "dom0's process list", isDebugKey: false },
  'some-processes': { via: "part of dom0's process list", isDebugKey: false },
  'crash-dump': { via: 'the crash dump', isDebugKey: false },
  memory: { via: "the machine's RAM", isDebugKey: false },
} as const;

export type DumpKind = keyof typeof DUMPS;

const DEBUG_KEYS: ReadonlySet<string> = new Set(
  Object.values(DUMPS).flatMap(({ via, isDebugKey }) => (isDebugKey ? [via] : [])),
);

export const viaOf = (kind: DumpKind): string => DUMPS[kind].via;

/** Whether the dump shows how the whole host's memory is used at one moment. */
export const isAboutMemory = ({ via }: { readonly via: string }): boolean =>
  DEBUG_KEYS.has(via) || via === viaOf('xl-info') || via === viaOf('xl-list');

/** Whether Xen printed the dump on its console, in answer to a debug key. */
export const isFromDebugKey = ({ via }: { readonly via: string }): boolean => DEBUG_KEYS.has(via);

/** These get their flags from `getdomaininfo`, which calls a domain dying only when it is dead. */
export const hidesTeardown = ({ via }: { readonly via: string }): boolean =>
  via === viaOf('xl-list') || via === viaOf('list-domains');
