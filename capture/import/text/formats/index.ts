import type { TextFormat } from '../format.js';
import { xenConsole } from './console/index.js';
import { linuxLog } from './linux/index.js';
import { manifest } from './manifest.js';
import { processes } from './processes.js';
import { toolstackLog } from './toolstack.js';
import { xenDiag } from './xen-diag.js';
import { xlInfo } from './xl-info.js';
import { xlList } from './xl-list.js';
import { oxenstoredAccess } from './oxenstored-access.js';
import { xenstoreLs } from './xenstore-ls/index.js';
import { xenstoredTrace } from './xenstored-trace.js';

/** Each line is offered to these in turn. `xl list` has no last line of its own, so it must see every line. */
export const TEXT_FORMATS: readonly TextFormat[] = [
  xlList,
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
