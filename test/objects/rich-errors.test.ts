import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { type PeerOptions, RpcError } from 'jsonrpc-duplex';
import { connect, listen } from 'jsonrpc-duplex/node';
import { type RichErrorsOptions, richErrors, structured } from 'jsonrpc-duplex/objects';
import { describe, expect, test } from 'vitest';
import { closing, failureOf, joined, rawPeer, warningsOf } from '../support/peers.js';
import { anyAddress } from '../support/servers.js';

let constructed = 0;

class PluginError extends Error {
  override name = 'PluginError';
  readonly details: any;

  constructor(message: string, details?: unknown, options?: ErrorOptions) {
    super(message, options);
    this.details = details;
    constructed++;
  }

  describe() {
    return `${this.name}: ${this.message}`;
  }
}

const withSecret = (message: string, cause?: unknown) =>
  Object.assign(new TypeError(message, { cause }), { code: 'E_AUTH', headers: { authorization: 'SECRET' } });

describe.each([
  ['JSON', undefined],
  ['structured()', structured()],
])('under %s', (_, codec) => {
  /** What a call rejects with when its handler throws this, and the response that was on the wire. */
  async function thrown(error: unknown, options: RichErrorsOptions = {}, peerOptions: PeerOptions = {}) {
    let wire = '';
    const [client, server] = joined({
      codec,
      extensions: [richErrors({ classes: { Plugin: PluginError }, ...options })],
      trace: ({ message }) => {
        wire += JSON.stringify(message);
      },
      ...peerOptions,
    });
    const warnings = warningsOf(server);
    server.handle('fail', () => Promise.reject(error));
    return { error: await failureOf(client.call('fail')), wire, warnings };
  }

  test('a listed class arrives with its members and its cause, and no constructor runs', async () => {
    const details = { line: 3, lookAlike: { __jsonrpc_duplex: 'error' } };
    const sent = new PluginError('outer', details, { cause: new PluginError('inner', 1, { cause: 'why' }) });
    const before = constructed;
    const { error, wire } = await thrown(sent);
    expect([error instanceof PluginError, error.cause instanceof PluginError, constructed]).toEqual([
      true,
      true,
      before,
    ]);
    expect([error.describe(), error.details, error.cause.cause]).toEqual(['PluginError: outer', details, 'why']);
    expect(wire).not.toContain('rich-errors.test');
  });

  test('a subclass arrives as the listed class', async () => {
    expect((await thrown(new (class extends PluginError {})('sub'))).error).toBeInstanceOf(PluginError);
  });

  test('any other error is the cause of an RpcError, and no secret of it is on the wire', async () => {
    const { error, wire } = await thrown(withSecret('outer', withSecret('inner', { token: 'SECRET' })));
    expect([error instanceof RpcError, error.cause instanceof TypeError]).toEqual([true, true]);
    const cause = { message: 'outer', code: 'E_AUTH', cause: { name: 'TypeError', message: 'inner', code: 'E_AUTH' } };
    expect(error).toMatchObject({ code: -32603, message: 'outer', cause });
    expect(wire).toContain('E_AUTH');
    expect(wire).not.toContain('SECRET');
  });

  test('an AggregateError keeps its errors, without their secrets', async () => {
    const { error, wire } = await thrown(new AggregateError([withSecret('first'), 'SECRET']));
    expect(error.cause.errors).toMatchObject([{ name: 'TypeError', message: 'first', code: 'E_AUTH' }]);
    expect(wire).not.toContain('SECRET');
  });

  test('nor is a secret sent when that error is inside a listed one', async () => {
    const { error, wire } = await thrown(
      new PluginError('a', { tries: [withSecret('b')] }, { cause: withSecret('c') }),
    );
    expect([error.details.tries[0].message, error.cause.code]).toEqual(['b', 'E_AUTH']);
    expect(wire).not.toContain('SECRET');
  });

  test('maskErrors hides all but the listed classes', async () => {
    const masked = await thrown(new Error('SECRET'), { stack: true }, { maskErrors: true });
    expect(masked.error).toMatchObject({ message: 'Internal error', data: undefined });
    const listed = await thrown(new PluginError('shown', 1, { cause: new Error('SECRET') }), {}, { maskErrors: true });
    expect([listed.error.describe(), listed.error.cause]).toEqual(['PluginError: shown', undefined]);
    expect(masked.wire + listed.wire).not.toContain('SECRET');
  });

  test('the stack goes with stack: true', async () => {
    const [listed, other] = [new PluginError('a'), new Error('b')];
    expect((await thrown(listed, { stack: true })).error.stack).toContain(listed.stack);
    expect((await thrown(other, { stack: true })).error.cause.stack).toBe(other.stack);
  });

  test('an RpcError, and a throw that is no error, are as without it', async () => {
    const { error } = await thrown(new RpcError(7, 'no', { a: 1 }));
    expect([error.code, error.data, error.cause]).toEqual([7, { a: 1 }, undefined]);
    expect((await thrown('text')).error).toMatchObject({ code: -32603, message: 'text', data: undefined });
  });

  test('an error that is its own cause arrives', async () => {
    const loop = new PluginError('loop');
    loop.cause = loop;
    expect((await thrown(loop)).error.describe()).toBe('PluginError: loop');
  });

  test('a member that cannot be sent costs an error only that member', async () => {
    const cycle: any = {};
    cycle.self = cycle;
    const sent = Object.assign(new PluginError('kept', cycle), {
      cache: new WeakMap(),
      log: 'x'.repeat(2000),
      line: 7,
    });
    const { error, warnings } = await thrown(sent, {}, { limits: { messageBytes: 1000 } });
    expect([error.describe(), { ...error }]).toEqual(['PluginError: kept', { name: 'PluginError', line: 7 }]);
    expect(warnings[0].message).toContain('without its member "details": error.details.self is a circular reference');
  });
});

test("a stream's failure has its class too", async () => {
  const [client, server] = joined({ extensions: [richErrors({ classes: { PluginError } })] });
  server.handle('lines', async function* () {
    yield 1;
    throw new PluginError('late');
  });
  await expect(Readable.from(client.stream('lines')).toArray()).rejects.toBeInstanceOf(PluginError);
});

test('the other side can name no other class, hide no method, and have only so many errors built', async () => {
  const { peer, send, read } = rawPeer({ extensions: [richErrors({ classes: { PluginError } })] });
  async function rejection(description: object) {
    const failure = failureOf(peer.call('fail'));
    const data = { __jsonrpc_duplex: 'error', name: 'X', message: 'm', ...description };
    send({ jsonrpc: '2.0', id: (await read()).id, error: { code: 1, message: 'm', data } });
    return failure;
  }
  for (const key of ['constructor', '__proto__', 'Other'])
    expect(await rejection({ class: key })).toBeInstanceOf(RpcError);
  const members = JSON.parse('{"describe":1,"__proto__":{"isAdmin":true}}');
  const errors = Array(1000).fill({ __jsonrpc_duplex: 'error' });
  const error = await rejection({ class: 'PluginError', members, errors });
  expect([error.describe(), error.isAdmin, error.errors.filter(Boolean).length]).toEqual(['X: m', undefined, 99]);
});

test('a network server still masks what is not listed, even with stack: true', async () => {
  const extensions = [richErrors({ classes: { PluginError }, stack: true })];
  const server = closing(await listen(anyAddress('tcp'), { extensions }));
  server.on('peer-accepted', (peer) => {
    warningsOf(peer);
    peer.handle('unlisted', () => Promise.reject(withSecret('SECRET')));
    peer.handle('listed', () => Promise.reject(new PluginError('shown', [withSecret('SECRET')])));
  });
  const client = closing(await connect(server.address, { extensions }));
  const [unlisted, listed] = await Promise.all(['unlisted', 'listed'].map((method) => failureOf(client.call(method))));
  expect([unlisted.message, listed.describe()]).toEqual(['Internal error', 'PluginError: shown']);
  expect(inspect([unlisted, listed], { depth: 9 })).not.toContain('SECRET');
});

test('classes are checked', () => {
  expect(() => richErrors({ classes: [PluginError] as any })).toThrow('must be an object of error classes');
});
