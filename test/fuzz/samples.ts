import type { Random } from './random.js';

const SCALARS = [null, true, 0, -1, 300, 2 ** 40, -2.5, 1e-7, '', 'Zürich 🦊', '"}]\\\n', '<&>', 'Content-Length: 1'];

/** Pieces that mean something to one decoder or another. */
const TOKENS = [
  ...[
    '\r\n',
    '\n',
    '\r\n\r\n',
    'Content-Length: ',
    'Content-Length: 2\r\n\r\n',
    'Content-Type: application/msgpack\r\n',
  ],
  ...['{', '}', '[', ']', '"', '\\', '\\u', ',', ':', '[[[[[[[[[[[[', '9007199254740993', '1e999', '"__proto__":'],
  ...['\xef\xbb\xbf', '\xf0\x9f', '\0', '[INFO] up\n', 'oops'],
  ...['\xc1', '\xdd\xff\xff\xff\xff', '\xdf\x7f\xff\xff\xff', '\xdb\xff\xff\xff\xff', '\xd4\x72\x40', '\xd6\xff'],
  ...['<', '&', '&#0;', '<![CDATA[', '<!--', '<!DOCTYPE a>', '<value>', '</value>', '<array><data>', '<nil/>'],
].map((token) => Buffer.from(token, 'latin1'));

/** A value that every codec carries. */
export function sampleValue(random: Random, depth = 3): unknown {
  const inner = () => sampleValue(random, depth - 1);
  if (depth === 0 || random.oneIn(2)) return random.pick(SCALARS);
  if (random.oneIn(2)) return random.some(3, inner);
  return Object.fromEntries(random.some(3, () => [random.pick(['a', 'id', 'result', 'é']), inner()]));
}

/** A copy with a few bytes changed, added, repeated or lost. */
export function mutate(random: Random, original: Uint8Array) {
  let bytes = Buffer.from(original);
  for (let edits = 1 + random.below(3); edits > 0; edits--) {
    const at = random.below(bytes.length + 1);
    const [before, after] = [bytes.subarray(0, at), bytes.subarray(at)];
    const variants = [
      [before, Buffer.of(random.below(256)), after.subarray(1)],
      [before, Buffer.of((after[0] ?? 0) ^ (1 << random.below(8))), after.subarray(1)],
      [before, random.pick(TOKENS), after],
      [before, random.pick(TOKENS), after.subarray(random.below(8))],
      [before, after.subarray(1 + random.below(20))],
      [before, after.subarray(0, random.below(60)), after],
      [before],
    ];
    bytes = Buffer.concat(random.pick(variants));
  }
  return bytes;
}

/** The same bytes, in chunks of random sizes. */
export function split(random: Random, bytes: Uint8Array) {
  const most = random.pick([1, 3, 20, 200]);
  const chunks: Buffer[] = [];
  for (let at = 0; at < bytes.length; at += (chunks.at(-1) as Buffer).length) {
    chunks.push(Buffer.from(bytes.subarray(at, at + 1 + random.below(most))));
  }
  return chunks;
}
