/** General messages about the memory of one Linux system, which matter beside those of its Xen drivers. */
import type { Message } from '../message.js';

export const LINUX_MEMORY: readonly Message[] = [
  {
    id: 'linux.page-allocation-failed',
    source: 'mm/page_alloc.c, warn_alloc',
    wordings: [
      {
        pattern: 'page allocation failure: order:{order:dec}',
        releases: null,
        sample: '[  412.508113] kworker/1:2: page allocation failure: order:0, mode:0x820(GFP_ATOMIC), nodemask=(null)',
      },
    ],
    rule: 'guest.memory-low',
    role: 'cause',
    meaning:
      'The kernel of {domain} could not allocate a block of order {order} from its own memory. This is not a refusal by Xen.',
    collect: ['`xenstore-ls -f /local/domain/N/memory`, where N is the id of the domain', '`xl list`'],
    cases: [
      {
        when: (figure) => figure('order') > 3,
        severity: 'note',
        meaning:
          'The kernel of {domain} found no contiguous block of order {order} in its own memory. A block this large can be missing while much memory is free.',
      },
    ],
  },
  {
    id: 'linux.oom-kill',
    source: 'mm/oom_kill.c, oom_kill_process',
    wordings: [
      {
        pattern: 'Out of memory: Killed process {_:dec} ({process:text})',
        releases: null,
        sample:
          '[  412.508113] Out of memory: Killed process 2817 (java) total-vm:3120448kB, anon-rss:901212kB, file-rss:0kB',
      },
      {
        pattern: 'Out of memory: Kill process {_:dec} ({process:text}) score',
        releases: null,
        sample: '[  412.508113] Out of memory: Kill process 2817 (java) score 812 or sacrifice child',
      },
    ],
    rule: 'guest.memory-low',
    role: 'cause',
    meaning: 'The kernel of {domain} ran out of its own memory and chose the process {process} to kill.',
    advice:
      'Compare the memory that the domain has with its target. If it is at its target, it needs a higher one or less work. If it is below, find out why its balloon does not grow.',
    collect: ['`xenstore-ls -f /local/domain/N/memory`, where N is the id of the domain', '`xl list`'],
  },
  {
    id: 'linux.oom-started',
    source: 'mm/oom_kill.c, dump_header',
    wordings: [
      {
        pattern: 'invoked oom-killer',
        releases: null,
        sample:
          '[  412.508113] cron invoked oom-killer: gfp_mask=0x140cca(GFP_HIGHUSER_MOVABLE|__GFP_COMP), order=0, oom_score_adj=0',
      },
    ],
    rule: 'guest.memory-low',
    role: 'consequence',
    meaning:
      'An allocation in {domain} started the OOM killer. Either the domain or one control group in it had no memory left.',
    collect: ['`xenstore-ls -f /local/domain/N/memory`, where N is the id of the domain', '`xl list`'],
  },
  {
    id: 'linux.oom-kill-in-cgroup',
    source: 'mm/oom_kill.c, oom_kill_process',
    wordings: [
      {
        pattern: 'Memory cgroup out of memory: Killed process {_:dec} ({process:text})',
        releases: null,
        sample: '[  412.508113] Memory cgroup out of memory: Killed process 5120 (node) total-vm:1120448kB',
      },
      {
        pattern: 'Memory cgroup out of memory: Kill process {_:dec} ({process:text}) score',
        releases: null,
        sample: '[  412.508113] Memory cgroup out of memory: Kill process 5120 (node) score 990 or sacrifice child',
      },
    ],
    rule: 'guest.memory-low',
    role: 'cause',
    severity: 'note',
    meaning:
      'A control group in {domain} reached its own memory limit, and the kernel chose the process {process} to kill. More memory for the domain does not change that limit.',
  },
  {
    id: 'linux.oom-panic',
    source: 'mm/oom_kill.c, out_of_memory',
    wordings: [
      {
        pattern: 'System is deadlocked on memory',
        releases: null,
        sample: '[  412.508113] Kernel panic - not syncing: System is deadlocked on memory',
      },
      {
        pattern: 'not syncing: Out of memory and no killable processes',
        releases: null,
        sample: '[  412.508113] Kernel panic - not syncing: Out of memory and no killable processes...',
      },
    ],
    rule: 'guest.memory-low',
    role: 'cause',
    meaning: 'The kernel of {domain} ran out of its own memory, had no process left to kill, and stopped.',
    advice:
      "Give the domain more memory. If this happens at boot with a `maxmem` far above `memory`, note that the kernel's tables for all of `maxmem` come out of `memory`.",
    collect: ['`memory` and `maxmem` from the configuration of the domain'],
  },
  {
    id: 'linux.oom-no-victim',
    source: 'mm/oom_kill.c, out_of_memory',
    wordings: [
      {
        pattern: 'Out of memory and no killable processes',
        releases: null,
        sample: '[  412.508113] Out of memory and no killable processes...',
      },
    ],
    rule: 'guest.memory-low',
    role: 'consequence',
    meaning: 'The OOM killer in {domain} found no process to kill.',
  },
  {
    id: 'linux.memory-pressure',
    source: 'systemd: the handlers for memory pressure in journald and resolved',
    wordings: [
      {
        pattern: 'Under memory pressure, flushing caches',
        releases: null,
        sample: '[  412.508113] systemd-journald[311]: Under memory pressure, flushing caches.',
      },
    ],
    rule: 'guest.memory-low',
    role: 'context',
    meaning:
      'There was memory pressure in {domain}. If this repeats, check whether its balloon follows the target: compare `xl list` with its `memory/` nodes in XenStore.',
    collect: ['`xl list`, and `xenstore-ls -f /local/domain/N/memory` for that domain'],
  },
  {
    id: 'linux.bad-page-map',
    source: 'mm/memory.c, print_bad_pte',
    wordings: [
      {
        pattern: 'Bad page map in process {process:text} pte:{entry:pte}',
        releases: null,
        sample: '[  412.508113] BUG: Bad page map in process qemu-system-i38  pte:80000001d40f7167 pmd:3a1c2067',
      },
    ],
    rule: 'pagetable.refused',
    role: 'context',
    meaning:
      'The kernel of {domain} found the entry {entry} in the page tables of {process}, and it does not fit the page that it maps. This is a check by Linux, not by Xen.',
  },
  {
    id: 'linux.bad-page-state',
    source: 'mm/page_alloc.c, bad_page',
    wordings: [
      {
        pattern: 'Bad page state in process {_:text} pfn:{pfn:frame}',
        releases: null,
        sample: '[  412.508113] BUG: Bad page state in process swapper/0  pfn:3a1c2',
      },
    ],
    rule: 'frame.damaged',
    role: 'context',
    meaning:
      'The kernel of {domain} found wrong flags or counts on its page {pfn} when it freed or allocated it. This is a check by Linux, not by Xen.',
  },
];
