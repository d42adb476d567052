import { describe, expect, test } from 'vitest';
import { answer, call, framed, rawPeer } from '../support/peers.js';
import { atEveryCut, exchange, FRAMINGS, inFraming } from './exchange.js';

const ping = call(1, 'echo', []);
const pong = answer(1, []);

describe('between content-length frames', () => {
  test.each([
    ['oops', ['oops']],
    ['oops\n', ['oops']],
    ['déjà vu\r\n\r\n', ['déjà vu']],
    ['one\ntwo\nthree', ['one', 'two', 'three']],
    ['INFO: started\r\n', ['INFO: started']],
    ['Listening: 8080\n', ['Listening: 8080']],
    ['my-server: up\n', ['my-server: up']],
    ['my-server: up\r\nready\r\n', ['my-server: up', 'ready']],
    ['Loading: ', ['Loading: ']],
    ['{"level":30,"id":1}\n', ['{"level":30,"id":1}']],
    ['about to send Content-Length: 99\n', ['about to send Content-Length: 99']],
    ['about to send Content-Length: 99\r\n', ['about to send Content-Length: 99']],
    ['\x1b[32mok\x1b[0m\r', ['\x1b[32mok\x1b[0m\r']],
  ])('%j is skipped with a warning', async (text, noise) => {
    const outcome = await atEveryCut(text + framed(ping) + text + framed(ping));
    expect(outcome).toMatchObject({ answers: [pong, pong], noise: [...noise, ...noise], reason: 'ended' });
    expect(new Set(outcome.kinds)).toEqual(new Set(['noise']));
  });

  test('text at the very end is no cut-off frame', async () => {
    expect(await atEveryCut(`${framed(ping)}my-server: down\nbye`)).toMatchObject({
      noise: ['my-server: down', 'bye'],
      reason: 'ended',
    });
  });

  test('a log line among the headers is skipped', async () => {
    const outcome = await atEveryCut(framed(ping).replace('\r\n', '\r\noops\n'));
    expect(outcome).toMatchObject({ answers: [pong], noise: ['oops'] });
  });

  test('log text of no length counts toward headerBytes, even in the form of headers', async () => {
    for (let length = 0; length < 100; length++) {
      const filler = 'x'.repeat(length);
      for (const text of [filler, `${filler}\n`, `Step: ${filler}\r\n`, 'Step: x\r\n'.repeat(length)]) {
        const outcome = await exchange([Buffer.from(text + framed(ping))], { limits: { headerBytes: 40 } });
        expect(outcome, text).toMatchObject({ answers: [pong], reason: 'ended' });
      }
    }
  });

  test('the warning quotes the start of the text, inert, and carries all of it', async () => {
    const text = `\x1b[2J${'x'.repeat(20_000)}`;
    const { warnings, noise } = await exchange([Buffer.from(text + framed(ping))]);
    expect(noise).toEqual([text]);
    expect(warnings[0]).toMatch(/"\\u001b\[2Jx{1,200}…"$/);
  });
});

describe('between lines', () => {
  const scene = { framing: 'newline', limits: { batchSize: 3 } } as const;

  test.each([
    '[INFO] up',
    '{"level":30,"id":1}',
    '{"method":"GET","url":"/"}',
    '{"error":"disk full"}',
    '{"request":{"method":"GET","params":{}}}',
    'request {"method":"GET","query":{"params":1}}',
    '{broken',
    '[]',
    '[1,2,3,4,5]',
    '42',
    'null',
  ])('%s is skipped, and never answered', async (text) => {
    const outcome = await atEveryCut(inFraming('newline', text, ping), { ...scene, calls: 1 });
    expect(outcome).toMatchObject({ answers: [pong], kinds: ['noise'], noise: [text], reason: 'ended' });
  });

  test.each(['oops', '[INFO] ', '{"level":30}', 'said {"a" then '])(
    '%j with no line end loses nothing',
    async (text) => {
      const outcome = await atEveryCut(`${text}${inFraming('newline', ping)}${text}[${JSON.stringify(ping)}]\n`, scene);
      expect(outcome).toMatchObject({ answers: [pong, [pong]], noise: [text, text] });
    },
  );

  test('a broken answer behind log text still rejects its call', async () => {
    const outcome = await atEveryCut('[INFO] {"id":1,"result":1e+21.0}\n', { ...scene, calls: 1 });
    expect(outcome).toMatchObject({ results: [{ name: 'ProtocolError' }], answers: [] });
  });
});

describe('traffic in another framing', () => {
  const pairs = FRAMINGS.flatMap((ours) => FRAMINGS.filter((other) => other !== ours).map((other) => [ours, other]));

  test.each(pairs)('a %s peer names %s', async (framing, theirs) => {
    const { kinds, warnings } = await atEveryCut(inFraming(theirs, ping), { framing });
    expect(kinds.filter((kind) => kind === 'framing')).toHaveLength(1);
    expect(warnings[0]).toContain(`{ framing: '${theirs}' }`);
  });

  test.each(FRAMINGS)('a %s peer names json-stream for pretty-printed values', async (framing) => {
    const { warnings } = await exchange([Buffer.from(JSON.stringify(ping, null, 2))], { framing });
    expect(warnings[0]).toContain("{ framing: 'json-stream' }");
  });

  test('it is recognised after a banner, and whatever member comes first', async () => {
    const { kinds } = await atEveryCut('hello\n{"id":1,"result":null}\n');
    expect(kinds).toEqual(['noise', 'framing', 'noise']);
  });

  test('after a good frame it is only noise', async () => {
    expect((await atEveryCut(framed(ping) + inFraming('newline', ping))).kinds).toEqual(['noise']);
  });
});

describe.each(['content-length', 'newline', 'json-stream'] as const)('under %s, after log text', (framing) => {
  const onWire = (message) => String(inFraming(framing === 'json-stream' ? 'newline' : framing, message));

  test('a quotation of our call is not run, and the answer is read', async () => {
    const input = `received: ${onWire({ id: 1, method: 'ask', jsonrpc: '2.0' })}busy...${onWire(answer(1, 'yes'))}`;
    expect(await exchange([Buffer.from(input)], { framing, calls: 1 })).toMatchObject({
      results: ['yes'],
      answers: [],
    });
  });

  test('a quotation of our answer is not taken for the answer to our call', async () => {
    const input = `${onWire(ping)}received: ${onWire(pong)}${onWire(answer(1, 'yes'))}`;
    expect(await exchange([Buffer.from(input)], { framing, calls: 1 })).toMatchObject({ results: ['yes'] });
  });
});

test.each(['newline', 'json-stream'] as const)(
  'under %s, a log entry with an id and a result is no answer',
  async (framing) => {
    const { peer, send } = rawPeer({ framing });
    const results = Promise.all([peer.call('first'), peer.call('second'), peer.call('third')]);
    send({ level: 'info', id: 1, result: 'logged' }, { level: 30, ...answer(1, 'logged') }, answer(1, 'first'));
    send({ event: 'done', id: 2, result: 'logged' }, 'The API said: {"id":2,"result":"quoted"}');
    send(answer(2, 'second'), { id: 3, result: 'third' });
    expect(await results).toEqual(['first', 'second', 'third']);
  },
);

test('an answer that follows log text is not taken for a quotation of one of many calls', async () => {
  const { peer, send } = rawPeer({ framing: 'newline' });
  const ids = Array.from({ length: 500 }, (_, index) => index + 1);
  const results = Promise.all(ids.map(() => peer.call('m')));
  send(...ids.map((id) => `working... ${JSON.stringify(answer(id, 1))}`));
  expect(await results).toEqual(ids.map(() => 1));
});
