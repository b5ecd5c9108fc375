import type { TextFormat } from '../format.js';
import { xenConsole } from './console/index.js';
import { manifest } from './manifest.js';
import { processes } from './processes.js';
import { xenDiag } from './xen-diag.js';
import { xlInfo } from './xl-info.js';
import { xlList } from './xl-list.js';

/** Each line is offered to these in turn. */
export const TEXT_FORMATS: readonly TextFormat[] = [xenConsole, xlList, xlInfo, xenDiag, manifest, processes];
