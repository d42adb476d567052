import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { dialects, type Peer, type PeerOptions, RpcError } from 'jsonrpc-duplex';
import { msgpack } from 'jsonrpc-duplex/msgpack';
import { spawnPeer } from 'jsonrpc-duplex/node';
import { byRef, references } from 'jsonrpc-duplex/objects';
import { afterAll, afterEach, describe, expect, onTestFinished } from 'vitest';
import { compile, DOTNET, DOTNET_ENV } from '../support/dotnet.js';
import { aborted, closing, failureOf, latch, warningsOf } from '../support/peers.js';
import { projectPath, testNeeding } from '../support/system.js';

const test = testNeeding('(it has .NET and StreamJsonRpc)', [DOTNET, '--list-runtimes'], '.ci/install');

const folder = mkdtempSync(join(tmpdir(), 'jsonrpc-duplex-'));
afterAll(() => rmSync(folder, { recursive: true }));
let program: string | undefined;

function start(handler: string, options: PeerOptions) {
  program ??= compile(projectPath('fixtures/streamjsonrpc/Host.cs'), folder);
  const defaults = { dialect: 'streamjsonrpc', extensions: [references()], env: DOTNET_ENV } as const;
  return spawnPeer(DOTNET, [program, handler], { ...defaults, ...options });
}

async function* upTo(last: number, onEnd = () => {}) {
  try {
    for (let number = 1; number <= last; number++) yield number;
  } finally {
    onEnd();
  }
}

function counter(onDispose: () => void) {
  let total = 0;
  return byRef({ Add: (amount: number) => (total += amount), [Symbol.dispose]: onDispose });
}

const traceparent = `00-${'0a'.repeat(16)}-${'b1'.repeat(8)}-01`;

describe.each<[string, PeerOptions]>([
  ['Content-Length', {}],
  ['System.Text.Json', {}],
  ['lines', { framing: 'newline' }],
  ['length header', { framing: 'length-prefix' }],
  ['MessagePack', { framing: 'length-prefix', codec: msgpack() }],
])('with its handler for %s', (handler, wire) => {
  // .NET is slow to start, so the tests of one handler share a process.
  let shared: Peer | undefined;
  let warnings: unknown[] = [];
  function host() {
    if (shared) return shared;
    shared = start(handler, wire);
    warnings = warningsOf(shared);
    return shared;
  }
  afterEach(() => expect(warnings.splice(0)).toEqual([]));
  afterAll(() => shared?.close());

  /** Serves functions until the test is over. */
  function serve(functions: object) {
    const served = host().expose(functions);
    onTestFinished(() => served.dispose());
  }

  function handle(method: string, run: (params: any, context: any) => unknown) {
    const served = host().handle(method, run);
    onTestFinished(() => served.dispose());
  }

  /** Resolves when the host raises its event with this text. */
  function happened(what: string) {
    const { open, opened } = latch();
    const listener = host().on(
      'notification',
      ({ method, params }) => method === 'Happened' && params[0] === what && open(),
    );
    return opened.finally(() => listener.dispose());
  }

  test('calls go both ways, by position, by name and with no params', async () => {
    const text = 'Zürich 🦊\r\n'.repeat(100_000);
    expect(await host().call('Subtract', [5, 3])).toBe(2);
    expect(await host().call('Subtract', { amount: 3, from: 5 }, { id: 'own' })).toBe(2);
    expect(await host().call('Echo', [text])).toBe(text);
    expect(await host().call('Increment', [2n ** 62n])).toBe(2n ** 62n + 1n);
    serve({ subtract: (a, b) => a - b, subtractNamed: ({ from, amount }) => from - amount, one: () => 1 });
    expect(await host().call('AskSubtract')).toEqual([2, 7, 1]);
  });

  test('half an emoji reaches it as U+FFFD, in params and in an error', async () => {
    const half = '🦊'.slice(0, 1);
    serve({ fail: () => Promise.reject(new RpcError(7, half)) });
    expect(await host().call('Echo', [half])).toBe('\ufffd');
    expect(await host().call('AskFailure', ['fail'])).toBe('7: \ufffd');
  });

  test('a notification reaches it, and its event reaches us', async () => {
    await Promise.all([happened('noted this'), host().notify('Note', ['this'])]);
  });

  test('its errors keep their code, message and data', async () => {
    expect(await failureOf(host().call('Refuse'))).toMatchObject({ code: 42, message: 'No.', data: 'why' });
    expect(await failureOf(host().call('Missing'))).toMatchObject({ code: -32601 });
    const thrown = await failureOf(host().call('Throw'));
    expect(thrown).toMatchObject({ code: -32000, message: 'It broke.' });
    expect(handler === 'MessagePack' ? thrown.data[0] : thrown.data.type).toBe('System.InvalidOperationException');
  });

  test('so do ours, with data or without', async () => {
    const throwing = (error: Error) => () => Promise.reject(error);
    serve({ bare: throwing(new RpcError(7, 'No.')), full: throwing(new RpcError(8, 'No.', 'why')) });
    expect(await host().call('AskFailure', ['bare'])).toBe('7: No.');
    expect(await host().call('AskFailure', ['full'])).toBe('8: No. why');
    expect(await host().call('AskFailure', ['missing'])).toBe('RemoteMethodNotFoundException');
  });

  test('an abort cancels its handler', async () => {
    const controller = new AbortController();
    const [waiting, cancelled] = [happened('waiting'), happened('cancelled')];
    const call = failureOf(host().call('Wait', [], { signal: controller.signal }));
    await waiting;
    controller.abort();
    await Promise.all([call, cancelled]);
  });

  test('its cancellation aborts our handler, and our answer cancels its task', async () => {
    const controller = new AbortController();
    handle('wait', async (_, { signal }) => {
      controller.abort();
      throw await aborted(signal);
    });
    const call = host().call('AskWait', [], { signal: controller.signal });
    await Promise.all([happened('our call was cancelled'), failureOf(call)]);
  });

  test('progress goes both ways', async () => {
    const reports: number[] = [];
    expect(await host().call('Work', { steps: 3 }, { onProgress: (step) => reports.push(step) })).toBe('done');
    expect(reports).toEqual([1, 2, 3]);
    handle('work', (_, { progress }) => [4, 5].forEach((step) => void progress(step)));
    expect(await host().call('AskWork')).toEqual([4, 5]);
  });

  test('we read its stream to the end, to a throw, or in part', async () => {
    const read = async (params: unknown[], most = Infinity) => {
      const values = [];
      for await (const value of host().stream('Count', params)) if (values.push(value) === most) break;
      return values;
    };
    expect(await read([3, false])).toEqual([1, 2, 3]);
    expect(await failureOf(read([1, true]))).toMatchObject({ message: 'It broke.' });
    expect((await Promise.all([read([1000, false], 2), happened('stream ended')]))[0]).toEqual([1, 2]);
  });

  test('it reads ours in the same ways', async () => {
    const ended = latch();
    async function* failing() {
      yield 1;
      throw new RpcError(7, 'It broke.');
    }
    serve({ three: () => upTo(3), none: () => upTo(0), failing, endless: () => upTo(Infinity, ended.open) });
    expect(await host().call('AskStream', ['three', 9])).toBe('1,2,3');
    expect(await host().call('AskStream', ['none', 9])).toBe('');
    expect(await host().call('AskStream', ['failing', 9])).toBe('It broke.');
    expect(await host().call('AskStream', ['endless', 2])).toBe('1,2');
    await ended.opened;
  });

  test('it reads our upload of numbers or bytes, and one that it leaves is closed', async () => {
    const ended = latch();
    expect(await host().remote.Sum(upTo(2), 9)).toBe(3);
    expect(await host().call('Sum', { numbers: upTo(Infinity, ended.open), most: 10_000 })).toBe(50_005_000);
    await ended.opened;
    expect(await host().remote.Hex(Readable.from([Buffer.from([1, 255]), Uint8Array.of(2)]))).toBe('01FF02');
  });

  test('its upload is a token, which a handler can pull', async () => {
    handle('sum', async ([{ token }], { peer }) => {
      let sum = 0;
      for (let finished = false; !finished; ) {
        const pulled = await peer.call('$/enumerator/next', [token]);
        const { values, finished: isLast } =
          handler === 'MessagePack' ? { values: pulled[0], finished: pulled[1] } : pulled;
        for (const value of values) sum += value;
        finished = isLast;
      }
      return sum;
    });
    expect(await host().call('AskSum')).toBe(6);
  });

  test('we call its marshaled object, hand it back and dispose of it', async () => {
    const theirs = await host().call('OpenCounter');
    expect([await theirs.Add(2), await theirs.Add(3), await host().remote.IsOwn(theirs)]).toEqual([2, 5, true]);
    await Promise.all([happened('counter disposed'), theirs[Symbol.dispose]()]);
    const subscription = await host().call('Subscribe');
    await Promise.all([happened('subscription disposed'), subscription[Symbol.dispose]()]);
  });

  test('it lends us an object among its arguments', async () => {
    serve({ use: (theirs) => theirs.Add(4).finally(() => theirs[Symbol.dispose]()) });
    expect((await Promise.all([host().call('AskToUse'), happened('counter disposed')]))[0]).toBe(4);
  });

  test('it calls our object, in a result or in params, and disposes of it once', async () => {
    const disposals: string[] = [];
    serve({ openCounter: () => counter(() => disposals.push('result')) });
    expect(await host().call('AskCounter')).toBe(5);
    await host().call('AskSubscribe');
    expect(await host().remote.Use(counter(() => disposals.push('params')))).toBe(7);
    await expect.poll(() => disposals).toEqual(['result', 'result', 'params']);
  });

  test('our object can be its IObserver', async () => {
    const [seen, released] = [[] as unknown[], latch()];
    const observer = {
      onNext: (value) => seen.push(value),
      onCompleted: () => seen.push('end'),
      [Symbol.dispose]: released.open,
    };
    await Promise.all([host().remote.Observe(byRef(observer)), released.opened]);
    expect(seen).toEqual([1, 'end']);
  });

  test('its trace context arrives as text', async () => {
    handle('trace', (_, { meta }) => `${meta.traceparent} ${meta.tracestate}`);
    const [sent, seen] = await host().call('AskTrace');
    expect(seen).toBe(sent);
  });

  test('a pull that would be too large is answered with fewer values', async () => {
    const peer = closing(start(handler, { ...wire, limits: { messageBytes: 300 } }));
    expect(await peer.remote.Sum(upTo(2000), 9999)).toBe(2_001_000);
  });

  test('a copy of the dialect names the IProgress parameter, and keeps the rest', async () => {
    const { streamjsonrpc } = dialects;
    const dialect = { ...streamjsonrpc, progress: { ...streamjsonrpc.progress, tokenPath: ['progress'] } };
    let meta: Record<string, string> = { traceparent, tracestate: 'a=1, b=2' };
    const intercept = [(request, send) => Object.assign(request, { meta }) && send()];
    const peer = closing(start(handler, { ...wire, dialect, intercept } as PeerOptions));
    const reports: number[] = [];
    await peer.call('Build', {}, { onProgress: (step) => reports.push(step) });
    expect(reports).toEqual([1, 2]);
    expect(await peer.call('Trace')).toEqual([traceparent, expect.stringMatching(/^a=1, ?b=2$/)]);
    const disposed = peer.waitFor('Happened');
    (await peer.call('Subscribe'))[Symbol.dispose]();
    expect(await disposed).toEqual(['subscription disposed']);
    meta = { traceparent: 'malformed', tracestate: 'malformed' };
    if (handler === 'MessagePack') expect(await peer.call('Subtract', [5, 3])).toBe(2);
  });
});
