import type { Message } from '../message.js';

export const XENSTORED_LOG: readonly Message[] = [
  {
    id: 'xenstored.hard-memory-quota',
    source: 'tools/xenstored/domain.c, domain_chk_quota',
    wordings: [
      {
        pattern: 'Domain {domain:dom} exceeds hard memory quota',
        releases: '4.17 to 4.22, at least',
        sample:
          'Jun 12 08:41:07 pine xenstored[812]: Domain 14 exceeds hard memory quota, Xenstore interface to domain stalled',
      },
    ],
    rule: 'xenstore.quota',
    role: 'cause',
    meaning:
      'The nodes, watches, transactions and requests of {domain} use more memory in xenstored than its hard quota allows. xenstored reads no more requests from it until it uses less.',
    advice:
      'Find out what the domain keeps in XenStore. If it needs all of that, raise the limit with `--quota memory=BYTES`.',
    collect: ['`xenstore-control quota DOMID`', '`xenstore-ls -f`'],
  },
  {
    id: 'xenstored.soft-memory-quota',
    source: 'tools/xenstored/domain.c, domain_chk_quota',
    wordings: [
      {
        pattern: 'Domain {domain:dom} exceeds soft memory quota',
        releases: '4.17 to 4.22, at least',
        sample: 'Jun 12 08:41:07 pine xenstored[812]: Domain 14 exceeds soft memory quota',
      },
    ],
    rule: 'xenstore.quota',
    role: 'cause',
    severity: 'note',
    meaning: 'The memory that {domain} uses in xenstored is above the soft quota. No request is refused for this.',
  },
  {
    id: 'xenstored.below-memory-quota',
    source: 'tools/xenstored/domain.c, domain_chk_quota',
    wordings: [
      {
        pattern: 'Domain {domain:dom} below {quota:word} memory quota again',
        releases: '4.17 to 4.22, at least',
        sample: 'Jun 12 08:41:07 pine xenstored[812]: Domain 14 below hard memory quota again',
      },
    ],
    rule: 'xenstore.quota',
    role: 'context',
    meaning: 'The memory that {domain} uses in xenstored is below the {quota} quota again.',
  },
  {
    id: 'xenstored.write-rate-limited',
    source: 'tools/xenstored/domain.c, wrl_apply_debit_actual',
    wordings: [
      {
        pattern: 'write rate limit: domain {domain:dom} is affected',
        releases: '4.13 to 4.22, at least',
        sample: 'Jun 12 08:41:07 pine xenstored[812]: write rate limit: domain 14 is affected',
      },
    ],
    rule: 'xenstore.quota',
    role: 'cause',
    severity: 'note',
    meaning: 'xenstored delays the requests of {domain}, because it writes very often. No request is refused for this.',
  },
  {
    id: 'xenstored.write-rate-state',
    source: 'tools/xenstored/domain.c, wrl_apply_debit_actual and wrl_log_periodic',
    wordings: [
      {
        pattern: 'write rate limit: not in force recently',
        releases: '4.22, at least',
        sample: 'Jun 12 08:41:07 pine xenstored[812]: write rate limit: not in force recently',
      },
      {
        pattern: 'write rate limit: rate limiting restarts',
        releases: '4.22, at least',
        sample: 'Jun 12 08:41:07 pine xenstored[812]: write rate limit: rate limiting restarts',
      },
    ],
    role: 'routine',
    meaning: 'xenstored says whether it delays the writes of any domain.',
  },
  {
    id: 'xenstored.request-too-long',
    source: 'tools/xenstored/core.c, handle_input',
    wordings: [
      {
        pattern: 'Client tried to feed us {length:dec}',
        releases: '4.8 to 4.22',
        sample: 'Jun 12 08:41:07 pine xenstored[812]: Client tried to feed us 70000',
      },
    ],
    about: 'host',
    rule: 'xenstore.failed',
    role: 'cause',
    meaning:
      'A client sent a request of {length} bytes, and the protocol allows 4096. xenstored no longer serves that client.',
  },
  {
    id: 'xenstored.orphan-not-removed',
    source: 'tools/xenstored/domain.c, domain_tree_remove_sub',
    wordings: [
      {
        pattern: 'error when deleting orphaned node {path:word}',
        releases: '4.22, at least',
        sample: 'Jun 12 08:41:07 pine xenstored[812]: error when deleting orphaned node /local/domain/14/data',
      },
      {
        pattern: 'error when moving orphaned node {path:word} to dom0',
        releases: '4.17, at least',
        sample: 'Jun 12 08:41:07 pine xenstored[812]: error when moving orphaned node /local/domain/14/data to dom0',
      },
    ],
    about: 'host',
    rule: 'xenstore.leftover',
    role: 'cause',
    meaning: 'xenstored could not clean up the node {path}, whose owner is gone.',
  },
  {
    id: 'xenstored.corruption',
    source: 'tools/xenstored/core.c, corrupt',
    wordings: [
      {
        pattern: 'corruption detected by connection',
        releases: '4.8 to 4.22',
        sample:
          "Jun 12 08:41:07 pine xenstored[812]: corruption detected by connection 14: err No such file or directory: Could not delete '/local/domain/14/data'",
      },
    ],
    about: 'host',
    rule: 'xenstore.failed',
    role: 'cause',
    meaning: 'xenstored found its data in a state that it did not expect, and checks all of it.',
  },
  {
    id: 'xenstored.tree-inconsistent',
    source: 'tools/xenstored/core.c, check_store and clean_store',
    wordings: [
      {
        pattern: "clean_store: '{path:text}' is orphaned",
        releases: '4.8 to 4.22',
        sample: "Jun 12 08:41:07 pine xenstored[812]: clean_store: '/local/domain/14/data/a' is orphaned",
      },
      {
        pattern: "check_store: '{path:text}' is duplicated",
        releases: '4.8 to 4.22',
        sample: "Jun 12 08:41:07 pine xenstored[812]: check_store: '/local/domain/14/data/a' is duplicated",
      },
      {
        pattern: "check_store: node '{path:text}' not found",
        releases: '4.17 to 4.22, at least',
        sample: "Jun 12 08:41:07 pine xenstored[812]: check_store: node '/local/domain/14/data/a' not found",
      },
      {
        pattern: "check_store: No child '{path:text}' found",
        releases: '4.8 to 4.13, at least',
        sample: "Jun 12 08:41:07 pine xenstored[812]: check_store: No child '/local/domain/14/data/a' found",
      },
    ],
    about: 'host',
    rule: 'xenstore.failed',
    role: 'consequence',
    meaning: 'When xenstored checked its data, the node {path} did not agree with the list of children of its parent.',
  },
  {
    id: 'xenstored.accounting-corrected',
    source: 'tools/xenstored/domain.c, domain_check_acc_cb',
    wordings: [
      {
        pattern: 'Correct accounting data for domain {domain:dom}',
        releases: '4.22, at least',
        sample: 'Jun 12 08:41:07 pine xenstored[812]: Correct accounting data for domain 14: nodes are 3 off',
      },
    ],
    rule: 'xenstore.failed',
    role: 'cause',
    severity: 'note',
    meaning: 'xenstored had a wrong count of the nodes of {domain}, and corrected it.',
  },
];
