import fc from 'fast-check';
import { jsonValues } from '../wire/feed.js';

/** `deepEqual` takes no two invalid dates for equal, so those have a test of their own. */
const dates = fc.date({ noInvalidDate: true });
const texts = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('__proto__', '\ufeff', 'a\ud800', '\udc00"é'));
const markers = fc.constantFrom(
  '__jsonrpc_marshaled',
  '__jsonrpc_duplex',
  '__jsonrpc_duplex~',
  '__jsonrpc_marshaled~~',
);

/** Data in the shape of a stand-in for a reference, or of an escaped one. */
export const lookAlikes = (inner: fc.Arbitrary<unknown>) =>
  fc
    .tuple(
      markers,
      fc.oneof(fc.constantFrom(0, 1, 'function', 'stream', 'bytes'), inner),
      fc.nat(3),
      fc.constantFrom('__proto__', 'base64', 'then'),
      inner,
    )
    .map(([marker, kind, handle, key, value]) =>
      Object.fromEntries([
        [marker, kind],
        ['handle', handle],
        [key, value],
      ]),
    );

const leaves = fc.oneof(
  jsonValues,
  texts,
  dates,
  fc.constantFrom(undefined, Number.NaN, Infinity, -Infinity, -0, 2 ** 53, /a\/[\n\p{L}]/giu, /(?:)/),
  fc.oneof(fc.double(), fc.bigInt(), fc.bigInt(-(2n ** 65n), 2n ** 65n)),
  fc.oneof(fc.uint8Array(), fc.int16Array(), fc.uint32Array(), fc.float64Array(), fc.bigInt64Array()),
  fc.uint8Array().chain((bytes) => fc.constantFrom(Buffer.from(bytes), bytes.buffer)),
);
/** Whatever `structured()` carries. */
export const { value: values } = fc.letrec((tie) => {
  const list = fc.array(tie('value'), { maxLength: 4 });
  const members = fc.array(fc.tuple(texts, tie('value')), { maxLength: 4 }).map(Object.fromEntries);
  const errorClass = fc.constantFrom(Error, TypeError, RangeError);
  return {
    value: fc.oneof(
      { maxDepth: 4 },
      leaves,
      list,
      members,
      lookAlikes(tie('value')),
      fc.tuple(fc.nat(10), list).map(([kind, items]) => [undefined, kind, ...items]),
      list.map((items) => new Set(items)),
      fc.array(fc.tuple(tie('value'), tie('value')), { maxLength: 3 }).map((entries) => new Map(entries)),
      fc
        .tuple(errorClass, texts, tie('value'), tie('value'))
        .map(([Class, message, cause, detail]) => Object.assign(new Class(message, { cause }), { detail })),
    ),
  };
});
