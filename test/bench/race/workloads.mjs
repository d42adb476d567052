// Each workload makes a step from a connection and a timed call. A step checks its results, and returns its count.
import assert from 'node:assert/strict';
import { completionList, hover, sourceText } from './samples.mjs';

const times = (count, task) => Promise.all(Array.from({ length: count }, (_, index) => task(index)));

async function echoes(count, call) {
  for (let done = 0; done < count; done++) {
    if ((await call('echo', hover)).position.line !== 120) throw new Error('wrong echo');
  }
  return count;
}

/** The handlers of both processes. `callBack` calls the other one. */
export function makeHandlers(callBack) {
  let ticks = 0;
  let list;
  return {
    echo: (params) => params,
    tick: () => void ticks++,
    ticks() {
      const counted = ticks;
      ticks = 0;
      return counted;
    },
    complete() {
      list ??= completionList(2000);
      return list;
    },
    size: ({ text }) => text.length,
    echoLater: async (params) => params,
    askBack: async (params) => callBack('echoLater', params),
    peakMemory: () => process.resourceUsage().maxRSS,
  };
}

/** `bounds` are the least ratios to the fastest rival, or to the one named in `against`. */
export const workloads = {
  sequential: {
    title: 'one call at a time',
    bounds: { ours: 1.1 },
    prepare: () => (call) => echoes(200, call),
  },
  pipelined: {
    title: '256 calls in flight',
    bounds: { ours: 1.7 },
    prepare: () => async (call) => (await times(256, () => echoes(20, call))).length * 20,
  },
  notifications: {
    title: 'notifications',
    bounds: { ours: 1.9 },
    prepare: (connection) => async () => {
      for (let sent = 0; sent < 5000; sent++) connection.notify('tick', hover);
      assert.equal(await connection.call('ticks', {}), 5000);
      return 5000;
    },
  },
  mixed: {
    title: 'async, both ways, mixed sizes',
    bounds: { ours: 1.3 },
    prepare(connection) {
      // Mostly about 100 bytes; one in eight is 1 KB, and one in 64 is 10 KB and not ASCII.
      const [medium, large] = [completionList(5), { text: sourceText(240) }];
      const paramsOf = (n) => (n % 64 === 0 ? large : n % 8 === 0 ? medium : hover);
      return async (call) => {
        await times(64, async (worker) => {
          for (let n = worker; n < worker + 32; n++) {
            connection.notify('tick', hover);
            const echoed = await call(n % 3 === 0 ? 'askBack' : 'echoLater', paramsOf(n));
            assert.equal(Object.keys(echoed)[0], Object.keys(paramsOf(n))[0]);
          }
        });
        assert.equal(await connection.call('ticks', {}), 64 * 32);
        return 64 * 32;
      };
    },
  },
  completion: {
    title: '390 KB completion list',
    bounds: { ours: 0.95, 'ours-records': 1.5 },
    prepare: () => async (call) => {
      assert.equal((await call('complete', hover)).items.length, 2000);
      return 1;
    },
  },
  document: {
    title: '10 MB document, not ASCII',
    bounds: { ours: 1, 'ours-msgpack': 1.7 },
    prepare() {
      const text = sourceText(240_000);
      return async (call) => {
        assert.equal(await call('size', { text }), text.length);
        return 1;
      };
    },
  },
  start: { title: 'spawn to first answer', bounds: { ours: 0.92 }, against: 'birpc' },
};
