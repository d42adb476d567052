import type { Codec } from '../codec/codec.js';
import { jsonCodec } from '../codec/json.js';
import type { Framing } from '../framing/framing.js';
import { byteLength } from '../util/bytes.js';
import { CodecChoice, checkCodec } from './codec-choice.js';
import type { Link, LinkHost, WireSettings } from './link.js';
import { type MessageEvents, MessageSink } from './message-sink.js';

/** What a wire reports. */
interface WireEvents extends MessageEvents {
  ended: LinkHost['ended'];
  /** A message has been queued for sending. */
  sent?: ((message: unknown) => void) | undefined;
}

/** A link and its codecs as one channel of decoded messages. */
export class Wire {
  readonly link: Link;
  readonly #codecs: CodecChoice;
  readonly #sent: WireEvents['sent'];

  constructor(link: Link, settings: WireSettings, events: WireEvents) {
    this.link = link;
    this.#codecs = new CodecChoice(settings.codec, settings.accept);
    this.#sent = events.sent;
    const sink = new MessageSink(settings, this.#codecs, events, (framing) => this.#adopt(framing));
    link.open({ settings, sink, arrived: (chunk) => sink.arrived(chunk), ended: events.ended });
  }

  get codec(): Codec {
    return this.#codecs.current;
  }

  set codec(codec: Codec) {
    checkCodec(codec);
    this.link.checkCodec(codec);
    this.#codecs.current = codec;
  }

  /** Encodes and queues a message. Throws if it cannot be encoded or, unless it is `exempt`, if it is too big. */
  send(message: unknown, exempt = false): void {
    const codec = this.#codecs.current;
    this.link.send(codec.encode(message), codec === jsonCodec ? undefined : codec.contentType, exempt);
    this.#sent?.(message);
    this.link.writeFull();
  }

  /** The size of a message on the wire. Throws if it cannot be encoded. */
  measure(message: unknown): number {
    return byteLength(this.#codecs.current.encode(message));
  }

  #adopt(framing: Framing): void {
    this.link.adoptFraming(framing);
    if (!framing.binary && this.codec.binary) this.#codecs.current = jsonCodec;
  }
}
