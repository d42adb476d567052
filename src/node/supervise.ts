import type { Peer } from '../peer/peer.js';
import type { SuperviseOptions } from '../supervise/options.js';
import type { Start } from '../supervise/restarter.js';
import { type Supervisor, supervise as superviseAnywhere } from '../supervise/supervisor.js';
import type { Untyped } from '../util/values.js';
import type { ChildPeer } from './child/spawn-peer.js';
import type { WorkerPeer } from './child/spawn-worker.js';

/**
 * Once a caller names the contracts, the compiler infers no other type argument, and `peer.process` would be lost.
 * So a child and a thread each have a signature. Before them comes one for calls that name no contract: its default
 * for `Made` fits no real peer, so that all other calls pass it by.
 */
interface SuperviseInNode {
  /** Starts a child or connects to a server, and does so again with back-off whenever that ends. */
  <
    Remote = Untyped,
    Local = Untyped,
    Made extends Peer<Remote, Local> = Peer<Remote, Local> & { readonly isInferred: true },
  >(
    start: Start<Made & Peer<Remote, Local>>,
    options?: SuperviseOptions<Made>,
  ): Supervisor<Remote, Local, Made>;
  /** Starts a child, and does so again with back-off whenever it ends. */
  <Remote = Untyped, Local = Untyped>(
    start: Start<ChildPeer<Remote, Local>>,
    options?: SuperviseOptions<ChildPeer<Remote, Local>>,
  ): Supervisor<Remote, Local, ChildPeer<Remote, Local>>;
  /** Starts a worker thread, and does so again with back-off whenever it ends. */
  <Remote = Untyped, Local = Untyped>(
    start: Start<WorkerPeer<Remote, Local>>,
    options?: SuperviseOptions<WorkerPeer<Remote, Local>>,
  ): Supervisor<Remote, Local, WorkerPeer<Remote, Local>>;
}

/** Starts a child or connects to a server, and does so again with back-off whenever that ends. */
export const supervise: SuperviseInNode & typeof superviseAnywhere = superviseAnywhere;
