import { isGuestId, type DomId } from '../../domain/ids.js';
import { capitalised } from '../../domain/words.js';
import { NEEDS_RECORDING, type Call, type Rule } from '../engine/rule.js';
import { domainName } from '../../queries/describe/names.js';
import { movedFrames } from '../common/frame-runs.js';
import { watchPrivileges } from '../common/privilege.js';

export const reservationPrivilege: Rule = {
  id: 'reservation.privilege',
  severity: 'error',
  statement: 'An unprivileged domain must not change the reservation of another domain.',
  topic: 'hypervisor',
  needs: NEEDS_RECORDING,
  watch(host, report) {
    const privileges = watchPrivileges(host);
    const examine = (target: DomId, { start, done }: { start: number; done: number }, call: Call): void => {
      if (!privileges.lacks(call.domain)) return;
      report.checked();
      const moved = (call.effects?.owners ?? []).flatMap(({ from, to }) => [from, to]);
      const other = [done > start ? target : null, ...moved].find(
        (id): id is DomId => typeof id === 'number' && isGuestId(id) && id !== call.domain,
      );
      if (other === undefined) return;
      const message = `${capitalised(domainName(host, call.domain))} is unprivileged, yet its ${call.op ?? call.name} changed the memory of ${domainName(host, other)}.`;
      const moreFrames = movedFrames(call, ({ from, to }) => from === other || to === other);
      report.finding({ cause: { name: 'another domain' }, domain: other, message, moreFrames });
    };
    return {
      before: {
        ...privileges.handlers,
        increase: (request, call) => examine(request.reservation.domain, request, call),
        decrease: (request, call) => examine(request.reservation.domain, request, call),
        populate: (request, call) => examine(request.reservation.domain, request, call),
        command({ domain }, call) {
          if (domain !== null && (call.op === 'claim_pages' || call.op === 'set_pod_target'))
            examine(domain, { start: 0, done: call.result === 0 ? 1 : 0 }, call);
        },
        exchange: (request, call) => examine(request.surrendered.domain, request, call),
      },
    };
  },
};
