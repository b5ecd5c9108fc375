import type { TextFormat } from '../format.js';
import { manifest } from './manifest.js';
import { processes } from './processes.js';

/** Each line is offered to these in turn. */
export const TEXT_FORMATS: readonly TextFormat[] = [manifest, processes];
