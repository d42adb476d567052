import type { Wire } from '../wire/wire.js';
import type { Events } from './events.js';
import type { HookTable } from './hooks.js';
import type { Settings } from './options.js';
import type { Status } from './status.js';

/** What the parts of a connection stand on. None of these knows of any part. */
export interface Shared {
  readonly settings: Settings;
  readonly wire: Wire;
  readonly events: Events;
  readonly status: Status;
  readonly hooks: HookTable;
}
