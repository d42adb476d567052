import { PassThrough, Writable } from 'node:stream';
import fc from 'fast-check';
import { Peer } from 'jsonrpc-duplex';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { defaultLimits } from '../../src/protocol/limits.js';
import { decodeJson } from '../../src/wire/json/json.js';
import { Skimmer } from '../../src/wire/json/skimmer.js';
import { withoutLoneSurrogates } from '../../src/wire/json/stringify.js';
import { outlineOf } from '../../src/wire/json/unreadable.js';
import { stopClock } from '../peer/links.js';
import { call, framed, note } from '../support/peers.js';
import { exchange, FRAMINGS, inFraming } from './exchange.js';

const runs = (numRuns: number) => ({ seed: 4, numRuns });
const cuts = fc.array(fc.nat(), { maxLength: 12 });

function cut(bytes: Buffer, places: number[]) {
  const edges = [0, ...places.map((place) => place % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  return edges.slice(1).map((end, index) => bytes.subarray(edges[index], end));
}

test('the usual header is read as any other, whatever is around it', async () => {
  const scraps = ['oops', '\n', '\r\n', '\ufeff', 'X-A: 1\r\n', 'Content-Length: ', '2', '\r\n\r\n', '{}', '"}', 'é'];
  const piece = fc.oneof(
    fc.constantFrom(...scraps, framed('{"result":"a'), framed(',"id":1}')),
    fc.string({ unit: 'grapheme' }).map((text) => framed(call(1, 'echo', [text]))),
  );
  const limits = fc.record({ headerBytes: fc.integer({ min: 18, max: 60 }), messageBytes: fc.nat(200) });
  const property = fc.asyncProperty(fc.array(piece), cuts, limits, async (pieces, places, limits) => {
    const bytes = Buffer.from(pieces.join(''));
    const scene = { limits: { ...limits, messageBytes: limits.messageBytes + 50 }, calls: 1 };
    // No header is whole in a chunk of one byte, so these all go the general way.
    const general = await exchange(
      Array.from(bytes, (byte) => Buffer.of(byte)),
      scene,
    );
    expect(await exchange([bytes], scene)).toEqual(general);
    expect(await exchange(cut(bytes, places), scene)).toEqual(general);
  });
  await fc.assert(property, runs(500));
});

test('lone surrogates are replaced in the JSON as they would be in the text', () => {
  const text = fc
    .array(fc.constantFrom('\ud83e', '\udd8a', '\\', 'u', 'd', 'ud800', '"'))
    .map((units) => units.join(''));
  const property = fc.property(text, (value) => {
    expect(JSON.parse(withoutLoneSurrogates(JSON.stringify(value)) as string)).toBe(value.toWellFormed());
  });
  fc.assert(property, runs(500));
});

describe.each(['Node', 'a browser'])('UTF-8 in %s', (where) => {
  async function load() {
    if (where !== 'Node') vi.spyOn(process, 'getBuiltinModule').mockReturnValue(undefined);
    onTestFinished(() => void vi.restoreAllMocks());
    vi.resetModules();
    return import('../../src/util/bytes.js');
  }
  // Conversions change their way at 16 KiB.
  const padding = fc.constantFrom('', 'a'.repeat(16_380), 'a'.repeat(17_000), 'ü'.repeat(17_000));
  const unit = fc.oneof(fc.constantFrom('\ud83e', '\udd8a', '\ufeff', '\0'), fc.string({ unit: 'binary' }));
  const scrap = fc.array(unit, { maxLength: 3 }).map((units) => units.join(''));
  const text = fc.tuple(scrap, padding, scrap).map((parts) => parts.join(''));

  test('is decoded as TextDecoder does it, malformed or not', async () => {
    const { decodeUtf8 } = await load();
    const plain = new TextDecoder('utf-8', { ignoreBOM: true });
    const property = fc.property(text, fc.uint8Array({ maxLength: 4 }), fc.nat(3), (valid, junk, start) => {
      const bytes = new Uint8Array(Buffer.concat([Buffer.from(valid), junk, Buffer.from('1234')]));
      return decodeUtf8(bytes, start, bytes.length - 1) === plain.decode(bytes.subarray(start, -1));
    });
    fc.assert(property, runs(500));
  });

  test('is not needed for bytes as text, nor for a copy of their start', async () => {
    const { decodeLatin1, fromLatin1, copyOfStart } = await load();
    const property = fc.property(fc.uint8Array({ maxLength: 1024, size: 'max' }), fc.nat(), (bytes, cut) => {
      const size = cut % (bytes.length + 1);
      expect([...fromLatin1(decodeLatin1(bytes), size)]).toEqual([...bytes.subarray(size)]);
      expect([...copyOfStart(bytes, size)]).toEqual([...bytes.subarray(0, size)]);
    });
    fc.assert(property, runs(100));
  });

  test('is encoded, measured and joined as TextEncoder does it, lone surrogates too', async () => {
    const { toBytes, byteLength, joinBytes } = await load();
    const property = fc.property(text, (value) => {
      const plain = Buffer.from(new TextEncoder().encode(value));
      const joined = joinBytes([value, plain, value], 3 * plain.length);
      return (
        plain.equals(toBytes(value)) &&
        byteLength(value) === plain.length &&
        Buffer.concat([plain, plain, plain]).equals(joined)
      );
    });
    fc.assert(property, runs(500));
  });
});

describe('reading brackets agrees with walking the parsed value', () => {
  const awkward = fc.string({ unit: fc.constantFrom(...'[]{}",:\\é') });
  const value = fc.oneof(awkward, fc.jsonValue({ maxDepth: 5 }), fc.array(fc.dictionary(awkward, fc.array(awkward))));
  const key = fc.oneof(fc.constantFrom('id', 'method', 'result', 'error', 'params'), awkward);
  const message = fc.dictionary(key, fc.oneof(fc.integer(), value), { maxKeys: 5 });
  const body = fc
    .tuple(fc.oneof(message, fc.array(fc.oneof(message, value), { minLength: 1, maxLength: 5 })), fc.nat(1))
    .map(([content, indent]) => JSON.stringify(content, null, indent));
  const limits = fc
    .record({ depth: fc.integer({ min: 1, max: 7 }), batchSize: fc.nat(5) })
    .map((some) => ({ ...defaultLimits, ...some }));

  const depthOf = (node: unknown): number =>
    typeof node === 'object' && node !== null ? 1 + Math.max(0, ...Object.values(node).map(depthOf)) : 0;

  function limitPassed(parsed: unknown, { depth, batchSize }: typeof defaultLimits) {
    if (Array.isArray(parsed) && parsed.length > batchSize) return 'batchSize';
    return depthOf(parsed) > depth ? 'depth' : undefined;
  }

  test('on the end, the limits and the envelopes, in any pieces', () => {
    const property = fc.property(body, cuts, limits, (text, places, limits) => {
      const skimmer = new Skimmer(limits);
      const read = cut(Buffer.from(`${text}{"next":`), places).reduce((sum, piece) => sum + skimmer.push(piece), 0);
      const parsed = JSON.parse(text);
      expect([read, skimmer.isComplete]).toEqual([Buffer.byteLength(text), true]);
      expect(skimmer.isPastLimit ? skimmer.refusal().limit : undefined).toBe(limitPassed(parsed, limits));
      expect({ isBatch: skimmer.isBatch, envelopes: skimmer.envelopes }).toEqual(outlineOf(parsed));
    });
    fc.assert(property, runs(1000));
  });

  test('on what is refused, in a small body and in one that is checked before parsing', () => {
    const property = fc.property(body, limits, fc.constantFrom(0, 2 ** 20), (text, limits, padding) => {
      const bytes = Buffer.from(text + ' '.repeat(padding));
      const decode = () => decodeJson(bytes, 0, bytes.length, limits);
      const limit = limitPassed(JSON.parse(text), limits);
      if (limit) expect(decode).toThrow(`limits.${limit}`);
      else expect(decode()).toEqual(JSON.parse(text));
    });
    fc.assert(property, runs(300));
  });

  test('on the exact depth, however many levels the walk takes at a time', () => {
    const property = fc.property(
      message,
      fc.array(fc.boolean(), { maxLength: 300, size: 'max' }),
      (inner, wrappers) => {
        const nested = wrappers.reduce<unknown>((child, isList) => (isList ? [[], child] : { a: {}, child }), inner);
        const bytes = Buffer.from(JSON.stringify(nested));
        const decode = (depth: number) => decodeJson(bytes, 0, bytes.length, { ...defaultLimits, depth });
        const parsed = JSON.parse(String(bytes));
        expect(decode(depthOf(parsed))).toEqual(parsed);
        expect(() => decode(depthOf(parsed) - 1)).toThrow('limits.depth');
      },
    );
    fc.assert(property, runs(200));
  });
});

describe.each(FRAMINGS)('coalesced writes under %s', (framing) => {
  function recorded() {
    const writes: Buffer[] = [];
    const writable = new Writable({
      write(chunk, _encoding, done) {
        writes.push(chunk);
        done();
      },
    });
    return { writes, peer: new Peer({ readable: new PassThrough(), writable }, { framing }) };
  }

  test('are the frames, one after the other', async () => {
    const size = fc.oneof(fc.nat(50), fc.constantFrom(5000, 16_340, 16_384, 33_000));
    const step = fc.record({ unit: fc.constantFrom('a', 'é', '🦊', '\ud83e'), size, waits: fc.boolean() });
    const property = fc.asyncProperty(fc.array(step), async (steps) => {
      const { writes, peer } = recorded();
      for (const { unit, size, waits } of steps) {
        const taken = peer.notify('n', [unit.repeat(size)]);
        if (waits) await taken;
      }
      await peer.close();
      const frames = steps.map(({ unit, size }) => note('n', [unit.repeat(size)]));
      return Buffer.concat(writes).equals(inFraming(framing, ...frames));
    });
    await fc.assert(property, runs(60));
  });

  test('make one write of a burst', async () => {
    stopClock();
    const { writes, peer } = recorded();
    await Promise.all(Array.from({ length: 50 }, () => peer.notify('n')));
    expect(writes).toHaveLength(1);
    await peer.close();
  });
});
