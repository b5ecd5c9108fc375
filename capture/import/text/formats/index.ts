import type { TextFormat } from '../format.js';
import { xenConsole } from './console/index.js';
import { linuxLog } from './linux/index.js';
import { manifest } from './manifest.js';
import { processes } from './processes.js';
import { toolstackLog } from './toolstack.js';
import { xenDiag } from './xen-diag.js';
import { xlInfo } from './xl-info.js';
import { xlList } from './xl-list.js';
import { xlListLong } from './xl-list-long.js';
import { xlVmList } from './xl-vm-list.js';
import { listDomains } from './list-domains.js';
import { oxenstoredAccess } from './oxenstored-access.js';
import { xenstoreLs } from './xenstore-ls/index.js';
import { xenstoredTrace } from './xenstored-trace.js';

/** Each line is offered to these in turn. A list of domains has no last line of its own, so those come first. */
export const TEXT_FORMATS: readonly TextFormat[] = [
  xlList,
  xlListLong,
  xlVmList,
  listDomains,
  xenstoredTrace,
  oxenstoredAccess,
  xenstoreLs,
  xenConsole,
  xlInfo,
  xenDiag,
  manifest,
  processes,
  toolstackLog,
  linuxLog,
];
