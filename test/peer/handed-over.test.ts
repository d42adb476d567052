import { setImmediate as turn } from 'node:timers/promises';
import type { Interceptor, PeerOptions } from 'jsonrpc-duplex';
import { byRef, references, structured } from 'jsonrpc-duplex/objects';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { failureOf, joined, latch, warningsOf } from '../support/peers.js';

const later: Interceptor = async (_request, next) => {
  await turn();
  return next();
};

function echoing(options: PeerOptions = {}) {
  const [client, server] = joined(options);
  server.handle('echo', (params) => params);
  return client;
}

test('trailing undefined arguments are left out', async () => {
  const [client, server] = joined();
  server.expose({ list: (prefix: string, limit = 10) => [prefix, limit] });
  server.handle('echo', (params) => params);
  expect(await client.remote.list('a', undefined)).toEqual(['a', 10]);
  expect(await client.remote.echo({ a: 1 }, undefined)).toEqual({ a: 1 });
  expect(await client.remote.echo(undefined, 1)).toEqual([null, 1]);
});

describe('params that wait go as they were handed over', () => {
  class Position {
    line = 1;
  }
  class Counter {
    #count = 1;
    get count() {
      return this.#count;
    }
    raise = () => this.#count++;
    toJSON() {
      return { count: this.#count };
    }
  }

  test('behind an interceptor, whatever their class', async () => {
    const params = {
      list: [{ line: 1 }],
      instance: new Position(),
      bare: Object.assign(Object.create(null), { line: 1 }),
      counter: new Counter(),
      url: new URL('file:///a'),
      date: new Date(0),
      bytes: Buffer.from([1]),
    };
    const expected = JSON.parse(JSON.stringify(params));
    const echoed = echoing({ intercept: [later] }).call('echo', params);
    params.list[0].line = params.instance.line = params.bare.line = params.bytes[0] = 9;
    params.counter.raise();
    params.url.pathname = '/b';
    params.date.setTime(9);
    expect(await echoed).toEqual(expected);
  });

  test('with the values that only structured() carries, and with references', async () => {
    const [client, server] = joined({ intercept: [later], codec: structured(), extensions: [references()] });
    server.handle('use', async ({ map, floats, counter, callback }) => [
      map,
      floats,
      await counter.up(),
      await callback(),
    ]);
    const [map, floats] = [new Map([['a', new Set([1])]]), new Float64Array([1])];
    const used = client.call('use', { map, floats, counter: byRef({ up: () => 2 }), callback: () => 3 });
    map.get('a')?.add(9);
    floats[0] = 9;
    expect(await used).toEqual([new Map([['a', new Set([1])]]), new Float64Array([1]), 2, 3]);
  });

  test('on a second try', async () => {
    const params = { tries: 0 };
    const twice: Interceptor = async (_request, next) => {
      await next();
      params.tries++;
      return next();
    };
    expect(await echoing({ intercept: [twice] }).call('echo', params)).toEqual({ tries: 0 });
  });

  test('until the loop over a stream starts', async () => {
    const params = [1];
    const values = echoing().stream('echo', params);
    params[0] = 9;
    expect((await values.next()).value).toBe(1);
  });

  test('and an interceptor can still use an instance', async () => {
    const read: Interceptor = ({ params }) => [
      params.counter instanceof Counter,
      params.counter.count,
      params.url.href,
    ];
    const seen = echoing({ intercept: [read] }).call('echo', { counter: new Counter(), url: new URL('file:///a') });
    expect(await seen).toEqual([true, 1, 'file:///a']);
  });

  test('and what the codec refuses is still refused', async () => {
    const circle: Record<string, unknown> = {};
    circle.self = circle;
    const client = echoing({ intercept: [later] });
    await expect(client.call('echo', circle)).rejects.toThrow(TypeError);
  });
});

test('an id cannot be used again until the answer to the call that was given up has come', async () => {
  const [client, server] = joined({ dialect: 'plain' });
  const old = latch<string>();
  server.handle('old', () => old.opened);
  server.handle('new', () => 'new');
  await failureOf(client.call('old', [], { id: 'job', timeout: 0 }));
  await expect(client.call('new', [], { id: 'job' })).rejects.toThrow('its answer may still come');
  old.open('old');
  await client.call('new');
  expect(await client.call('new', [], { id: 'job' })).toBe('new');
});

describe.each([{}, { intercept: [later] }])('a notification that cannot be sent, with %o,', (options) => {
  function setUp() {
    const print = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => print.mockRestore());
    const client = echoing(options);
    const printed = async () => {
      await client.call('echo', []);
      return print.mock.calls.map((line) => line.join(' '));
    };
    return { client, printed };
  }

  test('is printed once if nobody awaits or hears it', async () => {
    const { client, printed } = setUp();
    void client.notify('save', 'text');
    expect(await printed()).toEqual([expect.stringContaining('The notification "save" was not sent')]);
  });

  test('is not printed if it is awaited', async () => {
    const { client, printed } = setUp();
    await expect(async () => await client.notify('save', 'text')).rejects.toThrow(TypeError);
    expect(await printed()).toEqual([]);
  });

  test('is not printed if its warning is heard', async () => {
    const { client, printed } = setUp();
    const warnings = warningsOf(client);
    void client.notify('save', 'text');
    expect(await printed()).toEqual([]);
    expect(warnings).toHaveLength(1);
  });
});
