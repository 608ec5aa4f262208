import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { text } from 'node:stream/consumers';
import { or } from 'nestjs-promise-logic/gates';

const CALLERS = 16;
const HEDGE_MS = 20;

export async function prepare(contender, size) {
  // Counts what the replicas receive. Every fiftieth request, to whichever of them, is the slow one.
  let received = 0;
  async function startReplica() {
    const server = createServer((_, response) => {
      const timer = setTimeout(() => response.end('ok'), ++received % 50 ? 5 : 1000);
      response.once('close', () => clearTimeout(timer));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const url = `http://127.0.0.1:${server.address().port}`;
    return ({ signal }) =>
      new Promise((resolve, reject) => get(url, { signal }, resolve).on('error', reject)).then(
        text,
      );
  }
  const replicas = [await startReplica(), await startReplica(), await startReplica()];
  const call =
    contender === 'gate' ? () => or(replicas, { hedge: HEDGE_MS }) : () => replicas[0]({});

  return async () => {
    const latencies = [];
    let left = size;
    received = 0;
    async function caller() {
      while (left-- > 0) {
        const startedAt = performance.now();
        await call();
        latencies.push(performance.now() - startedAt);
      }
    }
    await Promise.all(Array.from({ length: CALLERS }, caller));
    latencies.sort((a, b) => a - b);
    return { 'ms at p99': latencies[Math.ceil(size * 0.99) - 1], calls: received };
  };
}
