import { notification, request } from 'jsonrpc-duplex';
import { expect, test } from 'vitest';

test('a request has a random id by default, or with id: true', () => {
  const built = [request('cat', { name: 'Yoko' }), request('cat', { name: 'Yoko' }, { id: true })];
  const expected = { jsonrpc: '2.0', id: expect.any(String), method: 'cat', params: { name: 'Yoko' } };
  expect(built).toStrictEqual([expected, expected]);
  expect(built[0].id).not.toBe(built[1].id);
});

test.each([0, '', 'a', 2n ** 60n])('the id "%s" is kept, and absent params are left out', (id) => {
  expect(request('cat', undefined, { id })).toStrictEqual({ jsonrpc: '2.0', id, method: 'cat' });
});

test('a notification has no id', () => {
  expect(notification('speak')).toStrictEqual({ jsonrpc: '2.0', method: 'speak' });
  expect(request('speak', [1], { id: null })).toStrictEqual({ jsonrpc: '2.0', method: 'speak', params: [1] });
});

test('what could not be sent throws a TypeError', () => {
  expect(() => request('cat', 'Yoko')).toThrow(TypeError);
  expect(() => notification(5 as any)).toThrow(TypeError);
  expect(() => request('cat', [], { id: false as any })).toThrow('An id must be a string, a number or null');
});
