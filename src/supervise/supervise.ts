import type { ChildPeer } from '../node/child/spawn-peer.js';
import type { WorkerPeer } from '../node/child/spawn-worker.js';
import type { Peer } from '../peer/peer.js';
import type { Untyped } from '../util/values.js';
import type { SuperviseOptions } from './options.js';
import type { Start } from './restarter.js';
import { Supervisor } from './supervisor.js';

// Once a caller names the contracts, the compiler infers no other type argument. So the first signature is for calls
// that name none: no real peer fits its default for `Made`. The others then tell the kinds of peer apart.

/** Starts a child or connects to a server, and does so again with back-off whenever that ends. */
export function supervise<
  Remote = Untyped,
  Local = Untyped,
  Made extends Peer<Remote, Local> = Peer<Remote, Local> & { readonly isInferred: true },
>(start: Start<Made & Peer<Remote, Local>>, options?: SuperviseOptions<Made>): Supervisor<Remote, Local, Made>;
/** Starts a child, and does so again with back-off whenever it ends. */
export function supervise<Remote = Untyped, Local = Untyped>(
  start: Start<ChildPeer<Remote, Local>>,
  options?: SuperviseOptions<ChildPeer<Remote, Local>>,
): Supervisor<Remote, Local, ChildPeer<Remote, Local>>;
/** Starts a worker thread, and does so again with back-off whenever it ends. */
export function supervise<Remote = Untyped, Local = Untyped>(
  start: Start<WorkerPeer<Remote, Local>>,
  options?: SuperviseOptions<WorkerPeer<Remote, Local>>,
): Supervisor<Remote, Local, WorkerPeer<Remote, Local>>;
/** Makes a peer, and does so again with back-off whenever it ends. */
export function supervise<Remote = Untyped, Local = Untyped, Made extends Peer<Remote, Local> = Peer<Remote, Local>>(
  start: Start<Made & Peer<Remote, Local>>,
  options?: SuperviseOptions<Made>,
): Supervisor<Remote, Local, Made>;
export function supervise(
  start: Start,
  options: SuperviseOptions<Untyped> = {},
): Supervisor<Untyped, Untyped, Untyped> {
  return new Supervisor(start, options);
}
