import type { DomId } from '../../domain/ids.js';
import type { Host } from '../../projections/host.js';
import type { Handlers } from '../engine/rule.js';

export interface Privileges {
  /** Whether the domain is known to have no rights over any other. */
  lacks(domain: DomId): boolean;
  readonly handlers: Handlers;
}

/** The control domain is privileged. So is a device model's stub domain, over the target that the toolstack gave it. */
export function watchPrivileges(host: Host): Privileges {
  const targeting = new WeakSet<object>();
  return {
    lacks(id) {
      const domain = host.domains.live.get(id);
      const isStub = host.dump?.targets.some((each) => each.domain === id) === true;
      return host.complete && domain?.privileged === false && !targeting.has(domain) && !isStub;
    },
    handlers: {
      'domain-control'({ domain }, { op, result }) {
        const stub = host.domains.live.get(domain);
        if (op === 'set_target' && result === 0 && stub !== undefined) targeting.add(stub);
      },
    },
  };
}
