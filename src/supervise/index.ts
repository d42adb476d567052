export type { SuperviseOptions } from './options.js';
export { type Supervisor, type SupervisorEvents, type SupervisorState, supervise } from './supervisor.js';
