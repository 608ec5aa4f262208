import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { text } from 'node:stream/consumers';

/**
 * Three HTTP servers, and a task for each that gives its index. `latency(index)` says how long a
 * request takes, with `Infinity` for ever. `received` counts the requests that reach them.
 */
export async function startReplicas(latency) {
  const replicas = { latency, received: 0, tasks: [] };
  for (const index of [0, 1, 2]) {
    const server = createServer((_, response) => {
      replicas.received++;
      const ms = replicas.latency(index);
      if (ms === Infinity) return;
      const timer = setTimeout(() => response.end(`${index}`), ms);
      response.once('close', () => clearTimeout(timer));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const url = `http://127.0.0.1:${server.address().port}`;
    replicas.tasks.push(({ signal }) =>
      new Promise((resolve, reject) => get(url, { signal }, resolve).on('error', reject))
        .then(text)
        .then(Number),
    );
  }
  return replicas;
}

/** Makes `calls` calls, and lists the answered ones. A caller whose call times out goes away. */
export async function drive(call, calls, callers) {
  const answers = [];
  let made = 0;
  async function caller() {
    while (made < calls) {
      const startedAt = performance.now();
      const number = made++;
      try {
        answers.push({ number, value: await call(number), ms: performance.now() - startedAt });
      } catch (error) {
        if (error.kind === 'timeout') return;
        throw error;
      }
    }
  }
  await Promise.all(Array.from({ length: callers }, caller));
  return answers;
}

export const p99 = (answers) =>
  answers.map(({ ms }) => ms).sort((a, b) => a - b)[Math.ceil(answers.length * 0.99) - 1];
