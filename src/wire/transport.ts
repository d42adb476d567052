import type { Channel } from './channels/channel.js';
import { ChannelWire } from './channels/channel-wire.js';
import { NodeInput, NodeOutput, type NodeReadable, type NodeWritable } from './streams/node-streams.js';
import type { Input } from './streams/read-loop.js';
import { type Output, StreamWire } from './streams/stream-wire.js';
import { WebInput, WebOutput, type WebReadable, type WebWritable } from './streams/web-streams.js';
import type { Wire, WireSettings } from './wire.js';

/** What a peer talks over: a Node `Duplex`, a pair of Node or web streams, or a `Channel`. */
export type Transport =
  | (NodeReadable & NodeWritable)
  | { readonly readable: NodeReadable | WebReadable; readonly writable: NodeWritable | WebWritable }
  | Channel;

/** A transport whose kind is known. Its wire is made once the options have been checked for that kind. */
export class WireMaker {
  readonly isFramed: boolean;
  readonly make: (settings: WireSettings) => Wire;

  constructor(kind: 'stream' | 'channel', make: (settings: WireSettings) => Wire) {
    this.isFramed = kind === 'stream';
    this.make = make;
  }
}

/** Lets a wire of this library's own, such as a child's, stand where the public type expects a transport. */
export function asTransport(kind: 'stream' | 'channel', make: (settings: WireSettings) => Wire): Transport {
  return new WireMaker(kind, make) as unknown as Transport;
}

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

function overStreams(input: Input, output: Output): WireMaker {
  return new WireMaker('stream', (settings) => new StreamWire(settings, input, output));
}

/** Tells what a peer was given, or throws if that is no transport. */
export function wireMakerFor(transport: unknown): WireMaker {
  if (transport instanceof WireMaker) return transport;
  if (has<NodeReadable & NodeWritable>(transport, 'on', 'resume', 'write')) {
    // Otherwise Node ends the output with the input, and replies that are still being worked on are lost.
    Object.assign(transport, { allowHalfOpen: true });
    return overStreams(new NodeInput(transport, { isDuplex: true }), new NodeOutput(transport));
  }
  if (has<Channel>(transport, 'open', 'send', 'close')) {
    return new WireMaker('channel', (settings) => new ChannelWire(settings, transport));
  }
  const { readable, writable } = (transport ?? {}) as { readable?: unknown; writable?: unknown };
  if (typeof readable === 'object' || typeof writable === 'object') {
    return overStreams(toInput(readable), toOutput(writable));
  }
  const remedy = 'Wrap a WebSocket in fromWebSocket, a port in fromPort, and start a child with spawnPeer.';
  throw new TypeError(`A peer needs a Duplex, a { readable, writable } pair of streams or a Channel. ${remedy}`);
}
