import type { Message } from '../message.js';

export const OXENSTORED_LOG: readonly Message[] = [
  {
    id: 'oxenstored.node-quota',
    source: 'tools/ocaml/xenstored/quota.ml, _check',
    wordings: [
      {
        pattern: 'domain {domain:dom} cannot create entry: quota reached',
        releases: '4.8 to 4.22',
        sample: 'Jun 12 08:41:07 pine oxenstored: [ warn|quota] domain 14 cannot create entry: quota reached',
      },
    ],
    rule: 'xenstore.quota',
    role: 'cause',
    meaning: 'oxenstored refused a new node, because {domain} already owns as many as its quota allows.',
    advice: 'Find out which nodes the domain owns. If it needs them all, raise `quota-maxentity` in oxenstored.conf.',
    collect: ['`xenstore-ls -f -p`'],
  },
  {
    id: 'oxenstored.size-quota',
    source: 'tools/ocaml/xenstored/quota.ml, _check',
    wordings: [
      {
        pattern: 'domain {domain:dom} err create entry: data too big {length:dec}',
        releases: '4.8 to 4.22',
        sample: 'Jun 12 08:41:07 pine oxenstored: [ warn|quota] domain 14 err create entry: data too big 3100',
      },
    ],
    rule: 'xenstore.quota',
    role: 'cause',
    meaning: 'oxenstored refused a value of {length} bytes for {domain}, because that is above its quota for one node.',
    advice: 'Write a shorter value, or raise `quota-maxsize` in oxenstored.conf.',
  },
  {
    id: 'oxenstored.bad-client',
    source: 'tools/ocaml/xenstored/process.ml, do_input',
    wordings: [
      {
        pattern: 'got a bad client D{domain:dom}',
        releases: '4.8 to 4.22',
        sample: 'Jun 12 08:41:07 pine oxenstored: [error|process] got a bad client D14',
      },
    ],
    rule: 'xenstore.failed',
    role: 'cause',
    meaning: 'oxenstored could not read a valid request from the XenStore ring of {domain}, and no longer serves it.',
  },
  {
    id: 'oxenstored.bad-socket-client',
    source: 'tools/ocaml/xenstored/process.ml, do_input',
    wordings: [
      {
        pattern: 'got a bad client A{_:dec}',
        releases: '4.8 to 4.22',
        sample: 'Jun 12 08:41:07 pine oxenstored: [error|process] got a bad client A2071',
      },
    ],
    about: 'host',
    rule: 'xenstore.failed',
    role: 'cause',
    severity: 'note',
    meaning: 'oxenstored could not read a valid request from a local program, and no longer serves that connection.',
  },
  {
    id: 'oxenstored.permission-denied',
    source: 'tools/ocaml/xenstored/perms.ml; store.ml, check_owner',
    wordings: [
      {
        pattern: 'Permission denied: Domain {domain:dom} has no permission',
        releases: '4.8 to 4.22',
        sample: 'Jun 12 08:41:07 pine oxenstored: [ info|perms] Permission denied: Domain 14 has no permission',
      },
      {
        pattern: 'Permission denied: Domain {domain:dom} has {_:word} only access',
        releases: '4.8 to 4.22',
        sample: 'Jun 12 08:41:07 pine oxenstored: [ info|perms] Permission denied: Domain 14 has read only access',
      },
    ],
    rule: 'xenstore.failed',
    role: 'context',
    meaning: 'oxenstored refused {domain} the access to a node. This is common on a healthy host.',
  },
  {
    id: 'oxenstored.reconnect',
    source: 'tools/ocaml/xenstored/process.ml, do_input and do_output',
    wordings: [
      {
        pattern: 'D{domain:dom} requests a reconnect',
        releases: '4.8 to 4.22',
        sample: 'Jun 12 08:41:07 pine oxenstored: [ info|process] D14 requests a reconnect',
      },
    ],
    role: 'routine',
    meaning: 'A guest asked for its XenStore ring to be reset, as its firmware does before the kernel starts.',
  },
  {
    id: 'oxenstored.socket-closed',
    source: 'tools/ocaml/xenstored/xenstored.ml, process_connection_fds',
    wordings: [
      {
        pattern: 'closing socket connection: {_:word} error',
        releases: '4.8 to 4.22',
        sample:
          'Jun 12 08:41:07 pine oxenstored: [error|xenstored] closing socket connection: read error: Connection reset by peer',
      },
    ],
    role: 'routine',
    meaning: 'A local program went away without closing its connection in order.',
  },
  {
    id: 'oxenstored.conflict-statistics',
    source: 'tools/ocaml/xenstored/xenstored.ml',
    wordings: [
      {
        pattern: 'failed transactions; of these no culprit was found for',
        releases: '4.22, at least',
        sample:
          'Jun 12 08:41:07 pine oxenstored: [ info|xenstored] 4 failed transactions; of these no culprit was found for 0',
      },
    ],
    role: 'routine',
    meaning: 'oxenstored counts the transactions that met a conflict. Clients repeat such a transaction.',
  },
];
