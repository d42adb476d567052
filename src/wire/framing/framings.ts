import type { FramingName } from '../../protocol/dialects.js';
import { choose } from '../../util/options.js';
import type { Codec } from '../codec.js';
import { autoFraming } from './auto.js';
import { contentLength } from './content-length.js';
import type { BuiltInFraming, Framing } from './framing.js';
import { jsonStream } from './json-stream/json-stream.js';
import { lengthPrefix } from './length-prefix.js';
import { newline } from './newline.js';

const framings: Record<FramingName, BuiltInFraming> = {
  'content-length': contentLength,
  newline,
  'length-prefix': lengthPrefix,
  'json-stream': jsonStream,
  auto: autoFraming,
};

/** The framing that an option names or is. */
export function resolveFraming(option: FramingName | Framing): BuiltInFraming {
  if (typeof option !== 'object') return choose('framing', option, framings, 'a Framing');
  if (typeof option?.encode === 'function' && typeof option.createReader === 'function') return option;
  throw new TypeError('A Framing needs the methods encode and createReader.');
}

/** Throws if a framing cannot carry a codec's bodies. */
export function checkCarries(framing: Framing, codec: Codec): void {
  if (framing.binary || !codec.binary) return;
  const cause = `The binary codec ${codec.name} cannot be used with the text framing '${framing.name}'.`;
  throw new TypeError(`${cause} Use the framing 'length-prefix', 'content-length' or 'auto', or the JSON codec.`);
}
