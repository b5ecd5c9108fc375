import type { Message } from '../message.js';

export const QUBES_MEMORY: readonly Message[] = [
  {
    id: 'qmemman.domain-above-target',
    source: 'qubes/qmemman/systemstate.py, do_balance and debug_stuck_balance',
    wordings: [
      {
        pattern: "dom '{domain:dom}' still hold more memory than have assigned ({held:bytes} > {target:bytes}",
        releases: 'Qubes OS 3.2 to 4.2',
        sample:
          "Jun 12 08:41:07 dom0 qmemman.systemstate[1804]: dom '14' still hold more memory than have assigned (2936012800 > 1887436800)",
      },
      {
        pattern:
          "dom '{domain:dom}' didnt react to memory request (holds {held:bytes}, requested balloon down to {target:bytes}",
        releases: 'Qubes OS 3.2 to 4.2',
        sample:
          "Jun 12 08:41:07 dom0 qmemman.systemstate[1804]: dom '14' didnt react to memory request (holds 2936012800, requested balloon down to 1887436800)",
      },
      {
        pattern: "dom '{domain:dom}' still holds more memory than assigned ({held:bytes} > {target:bytes}",
        releases: 'Qubes OS 4.3 and later',
        sample:
          "Jun 12 08:41:07 dom0 qmemman.systemstate[1804]: dom '14' still holds more memory than assigned (2936012800 > 1887436800)",
      },
      {
        pattern:
          "dom '{domain:dom}' did not react to memory request (holds {held:bytes}, requested balloon down to {target:bytes}",
        releases: 'Qubes OS 4.3 and later',
        sample:
          "Jun 12 08:41:07 dom0 qmemman.systemstate[1804]: dom '14' did not react to memory request (holds 2936012800, requested balloon down to 1887436800)",
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning:
      'qmemman asked {domain} to balloon down to {target}, but it still holds {held}. Other qubes cannot get this memory.',
    advice:
      'If it lasts, check whether the qube is paused, hangs or uses all of its memory. For a qube without a balloon driver, turn memory balancing off with `qvm-prefs NAME maxmem 0`.',
    collect: ['`xl list`', '`free -m` and `dmesg` in the qube'],
    cases: [{ when: (figure) => figure('held') <= figure('target'), role: 'routine' }],
  },
  {
    id: 'qmemman.promised-memory-short',
    source: 'qubes/qmemman/systemstate.py, get_free_xen_mem',
    wordings: [
      {
        pattern: 'Xen free = {free:bytes} too small for satisfy assignments! assigned_but_unused={promised:bytes}',
        releases: 'Qubes OS 3.2 to 4.2',
        sample:
          'Jun 12 08:41:07 dom0 qmemman.systemstate[1804]: Xen free = 209715200 too small for satisfy assignments! assigned_but_unused=199229440, domdict={',
      },
      {
        pattern: 'Xen free = {free:bytes} too small to satisfy assignments! assigned_but_unused={promised:bytes}',
        releases: 'Qubes OS 4.3 and later',
        sample:
          'Jun 12 08:41:07 dom0 qmemman.systemstate[1804]: Xen free = 209715200 too small to satisfy assignments! assigned_but_unused=199229440, dom_dict={',
      },
    ],
    about: 'host',
    rule: 'host.memory-low',
    role: 'cause',
    severity: 'note',
    meaning:
      'Xen has {free} free, and qmemman has promised {promised} to domains that have not taken it yet. That leaves less than the 25 MiB that qmemman keeps free.',
    collect: ['`xl info`', '`xl list`'],
  },
  {
    id: 'qmemman.free-memory-low',
    source: 'qubes/qmemman/systemstate.py, get_free_xen_mem',
    wordings: [
      {
        pattern: 'Xen free = {free:bytes} below acceptable value',
        releases: 'Qubes OS 3.2 to 4.3',
        sample:
          'Jun 12 08:41:07 dom0 qmemman.systemstate[1804]: Xen free = 12582912 below acceptable value! assigned_but_unused=0, domdict={',
      },
    ],
    about: 'host',
    rule: 'host.memory-low',
    role: 'cause',
    meaning:
      'Xen has only {free} free, which is less than the 25 MiB that qmemman keeps free. Allocations that Xen makes for itself may fail.',
    collect: ['`xl info` and `xl list`', '`xl dmesg`'],
  },
  {
    id: 'qmemman.domain-stuck',
    source: 'qubes/qmemman/systemstate.py, do_balloon',
    wordings: [
      {
        pattern: 'domain {domain:dom} stuck at {held:bytes}',
        releases: 'Qubes OS 3.2 to 4.3',
        sample: 'Jun 12 08:41:07 dom0 qmemman.systemstate[1804]: domain 14 stuck at 2936012800',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'context',
    meaning:
      'While qmemman was freeing memory, {domain} stayed at {held} for a tenth of a second. qmemman then asked other domains instead.',
  },
  {
    id: 'qmemman.balloon-slow',
    source: 'qubes/qmemman/systemstate.py, do_balloon_dom',
    wordings: [
      {
        pattern: 'slow transfer speed of {_:word}MiB/s on the last second',
        releases: 'the main branch in 2026',
        sample: 'Jun 12 08:41:07 dom0 qmemman.systemstate[1804]: slow transfer speed of 12MiB/s on the last second',
      },
    ],
    about: 'host',
    rule: 'reservation.target-missed',
    role: 'cause',
    severity: 'note',
    meaning: 'A qube gave its memory back more slowly than 100 MiB a second, so qmemman stopped waiting for it.',
  },
  {
    id: 'qmemman.balancing',
    source: 'qubes/qmemman/systemstate.py and algo.py',
    wordings: [
      {
        pattern: 'Preventing balloon up to {_:dec}',
        releases: 'Qubes OS 3.2 to 4.3',
        sample: 'Jun 12 08:41:07 dom0 qmemman.systemstate[1804]: Preventing balloon up to 2936012800',
      },
      {
        pattern: 'balance_when_low_on_mem',
        releases: 'the main branch in 2026, at least',
        sample:
          "Jun 12 08:41:07 pine qmemman.daemon.algo[1804]: balance_when_low_on_mem(xen_free_mem=1048576, total_mem_pref_acceptors=838860800, donors=[], acceptors=['14'])",
      },
      {
        pattern: 'dom {domain:dom} is below pref, allowing balance',
        releases: 'the main branch in 2026, at least',
        sample: 'Jun 12 08:41:07 dom0 qmemman.systemstate[1804]: dom 14 is below pref, allowing balance',
      },
    ],
    role: 'routine',
    meaning: 'qmemman is sharing the memory of the host between the qubes.',
  },
  {
    id: 'qmemman.balancing-failed',
    source: 'qubes/tools/qmemmand.py',
    wordings: [
      {
        pattern: 'do_balance() failed',
        releases: 'the main branch in 2026, at least',
        sample: 'Jun 12 08:41:07 pine qmemman.daemon.xswatcher[1804]: do_balance() failed',
      },
      {
        pattern: 'Updating meminfo for {domain:dom} failed',
        releases: 'the main branch in 2026, at least',
        sample: 'Jun 12 08:41:07 pine qmemman.daemon.xswatcher[1804]: Updating meminfo for 14 failed',
      },
    ],
    rule: 'reservation.target-missed',
    role: 'cause',
    meaning: 'qmemman met an error in its own code, and did not finish sharing the memory between the qubes.',
    collect: ['`journalctl -u qubes-qmemman`, for the traceback'],
  },
  {
    id: 'qubesd.not-enough-memory',
    source: 'qubes/vm/qubesvm.py, request_mem; qubes/exc.py, QubesMemoryError',
    wordings: [
      {
        pattern: "Not enough memory to start domain '{name:text}'",
        releases: 'Qubes OS 4.0 to 4.3',
        sample: "Jun 12 08:41:07 pine qubesd[1790]: vm.work: Start failed: Not enough memory to start domain 'work'",
      },
      {
        pattern: "insufficient memory to start VM '{name:text}'",
        releases: 'Qubes OS 3.2',
        sample: "MemoryError: ERROR: insufficient memory to start VM 'work'",
      },
      {
        pattern: "Not enough memory to start '{name:text}' VM",
        releases: 'Qubes OS 3.2',
        sample: "Not enough memory to start 'work' VM! Close one or more running VMs and try again.",
      },
    ],
    about: 'host',
    rule: 'reservation.refused',
    role: 'cause',
    meaning:
      'qmemman could not free enough memory to start the qube {name}. The running qubes need their memory, or gave it back too slowly.',
    advice: 'Shut down another qube, or lower the initial memory of this one.',
    collect: ['`journalctl -u qubes-qmemman`', '`xl list`'],
  },
  {
    id: 'qubesd.qmemman-unreachable',
    source: 'qubes/vm/qubesvm.py, request_mem',
    wordings: [
      {
        pattern: 'Failed to connect to qmemman',
        releases: 'Qubes OS 3.2 to 4.3',
        sample:
          'Jun 12 08:41:07 pine qubesd[1790]: vm.work: Start failed: Failed to connect to qmemman: [Errno 111] Connection refused',
      },
    ],
    about: 'host',
    rule: 'domain.build-failed',
    role: 'cause',
    meaning: 'qubesd could not ask qmemman for the memory of a qube, because it could not reach qmemman.',
    collect: ['`systemctl status qubes-qmemman`'],
  },
  {
    id: 'qubes.vchan-failed',
    source: 'qubesdb-daemon, as quoted in QubesOS/qubes-issues 7456',
    wordings: [
      { pattern: 'FATAL: vchan initialization failed', releases: null, sample: 'FATAL: vchan initialization failed' },
    ],
    rule: 'grant.table-full',
    role: 'context',
    meaning: 'QubesDB could not open its vchan, which needs grants, an event channel and XenStore nodes.',
  },
];
