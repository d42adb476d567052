import type { Input, Output } from './byte-stream.js';
import type { Channel } from './channel.js';
import { ChannelLink } from './channel-link.js';
import { Link } from './link.js';
import { NodeInput, NodeOutput, type NodeReadable, type NodeWritable } from './node-streams.js';
import { StreamLink } from './stream-link.js';
import { WebInput, WebOutput, type WebReadable, type WebWritable } from './web-streams.js';

/** What a peer talks over: a Node `Duplex`, a pair of Node or web streams, or a `Channel`. */
export type Transport =
  | (NodeReadable & NodeWritable)
  | { readonly readable: NodeReadable | WebReadable; readonly writable: NodeWritable | WebWritable }
  | Channel;

function has<Shape>(value: unknown, ...methods: (keyof Shape & string)[]): value is Shape {
  return methods.every((name) => typeof (value as Record<string, unknown> | undefined)?.[name] === 'function');
}

function toInput(stream: unknown): Input {
  if (has<NodeReadable>(stream, 'on', 'resume')) return new NodeInput(stream);
  if (has<WebReadable>(stream, 'getReader')) return new WebInput(stream);
  throw new TypeError('The "readable" of a peer must be a Node Readable or a web ReadableStream.');
}

function toOutput(stream: unknown): Output {
  if (has<NodeWritable>(stream, 'on', 'write')) return new NodeOutput(stream);
  if ((stream as { locked?: boolean } | undefined)?.locked) throw new TypeError('The "writable" of a peer is locked.');
  if (has<WebWritable>(stream, 'getWriter')) return new WebOutput(stream);
  throw new TypeError('The "writable" of a peer must be a Node Writable or a web WritableStream.');
}

/** The link over whatever a peer was given. */
export function toLink(transport: unknown): Link {
  if (transport instanceof Link) return transport;
  if (has<NodeReadable & NodeWritable>(transport, 'on', 'resume', 'write')) {
    // Otherwise Node ends the output with the input, and replies that are still being worked on are lost.
    Object.assign(transport, { allowHalfOpen: true });
    return new StreamLink(new NodeInput(transport), new NodeOutput(transport));
  }
  if (has<Channel>(transport, 'open', 'send', 'close')) return new ChannelLink(transport);
  const { readable, writable } = (transport ?? {}) as { readable?: unknown; writable?: unknown };
  if (typeof readable === 'object' || typeof writable === 'object') {
    return new StreamLink(toInput(readable), toOutput(writable));
  }
  const remedy = 'Wrap a WebSocket in fromWebSocket, a port in fromPort, and start a child with spawnPeer.';
  throw new TypeError(`A peer needs a Duplex, a { readable, writable } pair of streams or a Channel. ${remedy}`);
}

/** Lets one of this library's own links stand where the public type expects a transport. */
export function asTransport(link: Link): Transport {
  return link as unknown as Transport;
}
