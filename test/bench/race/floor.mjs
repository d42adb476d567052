/** No library: it parses, dispatches and writes once per read, with no checks at all. Only speed is asked of it. */
export function floor(input, output, handlers) {
  const pending = new Map();
  let lastId = 0;
  let unsent = '';
  let isFlushDue = false;
  let chunks = [];
  let have = 0;
  let need = 0;

  function flush() {
    const text = unsent;
    unsent = '';
    if (text) output.write(text);
  }

  function endBurst() {
    isFlushDue = false;
    flush();
  }

  function send(message) {
    const body = JSON.stringify(message);
    unsent += `Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`;
    if (unsent.length > 8192) {
      flush();
    } else if (!isFlushDue) {
      isFlushDue = true;
      process.nextTick(endBurst);
    }
  }

  function receive({ id, method, params, result }) {
    if (method === undefined) {
      pending.get(id)(result);
      pending.delete(id);
      return;
    }
    const outcome = handlers[method](params);
    if (id === undefined) return;
    if (outcome instanceof Promise) outcome.then((value) => send({ jsonrpc: '2.0', id, result: value }));
    else send({ jsonrpc: '2.0', id, result: outcome });
  }

  input.on('data', (chunk) => {
    chunks.push(chunk);
    have += chunk.length;
    if (have < need) return;
    const bytes = chunks.length === 1 ? chunk : Buffer.concat(chunks, have);
    let start = 0;
    need = 0;
    isFlushDue = true;
    for (;;) {
      let at = start + 'Content-Length: '.length;
      let size = 0;
      while (at < bytes.length && bytes[at] !== 13) size = size * 10 + bytes[at++] - 48;
      const end = at + 4 + size;
      if (end > bytes.length) {
        need = end - start;
        break;
      }
      receive(JSON.parse(bytes.utf8Slice(at + 4, end)));
      start = end;
    }
    chunks = start < bytes.length ? [bytes.subarray(start)] : [];
    have = bytes.length - start;
    endBurst();
  });

  return {
    call: (method, params) =>
      new Promise((resolve) => {
        pending.set(++lastId, resolve);
        send({ jsonrpc: '2.0', id: lastId, method, params });
      }),
    notify: (method, params) => send({ jsonrpc: '2.0', method, params }),
  };
}
