import { Router } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';
import { call, joined } from '../support/peers.js';

/** Those of the names that can be called once `api` is exposed. */
async function callable(api: object, names: string[]) {
  const router = new Router();
  router.expose(api);
  const answers = await Promise.all(names.map((name) => router.dispatch(call(1, name))));
  return names.filter((_, index) => answers[index]?.error?.code !== -32601);
}

const BUILT_IN = ['constructor', 'toString', 'valueOf', 'hasOwnProperty', '__proto__', '__defineGetter__'];

class Base {
  inherited() {}
}

class Counter extends Base {
  #count = 0;
  field = () => {};
  helper = { run() {} };
  static create() {}
  get getter(): () => void {
    throw new Error('A getter ran.');
  }
  add(step: number) {
    this.#count += step;
    return this.#count;
  }
  _hidden() {}
}

test("a plain object's functions get dotted names", async () => {
  const api = { top() {}, a: { b: { deep() {} }, _hidden() {} }, _private: { run() {} }, text: 'data', none: null };
  const refused = ['a', 'a._hidden', '_private.run', 'text', 'text.trim', 'top.call', 'a.constructor', ...BUILT_IN];
  expect(await callable(api, ['top', 'a.b.deep', ...refused])).toEqual(['top', 'a.b.deep']);
});

test('an instance offers the methods of its own class and nothing else', async () => {
  const names = ['add', 'inherited', 'field', 'helper.run', 'create', 'getter', '_hidden', ...BUILT_IN];
  expect(await callable(new Counter(), names)).toEqual(['add']);
  const nested = names.map((name) => `counter.${name}`);
  expect(await callable({ counter: new Counter() }, nested)).toEqual(['counter.add']);
});

test('an object offers its own functions, whatever it inherits from', async () => {
  for (const parent of [null, { inherited() {} }]) {
    const api = Object.assign(Object.create(parent), { own() {} });
    expect(await callable(api, ['own', 'inherited'])).toEqual(['own']);
  }
});

test('built-in objects beside the functions are data', async () => {
  const api = { list: [() => {}], map: new Map(), bytes: Buffer.alloc(1), stop: new AbortController() };
  expect(await callable(api, ['list.0', 'list.pop', 'map.clear', 'bytes.fill', 'stop.abort'])).toEqual([]);
});

test('a cycle is followed once, and an object may stand under two names', async () => {
  const shared = { run() {} };
  const api: any = { a: shared, b: shared };
  api.self = api;
  expect(await callable(api, ['a.run', 'b.run', 'self.a.run'])).toEqual(['a.run', 'b.run']);
});

test('functions keep their `this`', async () => {
  const [client, server] = joined();
  server.expose({
    counter: new Counter(),
    greeter: {
      name: 'Yoko',
      greet() {
        return this.name;
      },
    },
  });
  await client.remote.counter.add(2);
  expect([await client.remote.counter.add(3), await client.remote.greeter.greet()]).toEqual([5, 'Yoko']);
});

test('a name that is taken registers nothing, and disposing removes all', async () => {
  const router = new Router();
  const exposed = router.expose({ a: () => 1, b: () => 2 });
  expect(() => router.expose({ c() {}, b() {} })).toThrow('"b" already has a handler');
  expect(() => router.expose({ 'x.y'() {}, x: { y() {} } })).toThrow('"x.y" already has a handler');
  exposed.dispose();
  const answers = await router.dispatch(['a', 'b', 'c', 'x.y'].map((name) => call(name, name)));
  expect(answers).toMatchObject(Array(4).fill({ error: { code: -32601 } }));
});
