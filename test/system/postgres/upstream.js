import { once } from 'node:events';
import { createServer } from 'node:http';

/**
 * An HTTP service with a ledger: PUT writes an entry, DELETE takes it out. It keeps no record of a
 * DELETE that finds nothing, so a write that lands late stands until another comes.
 *
 * `hooks.afterWrite` and `hooks.beforeRecovery` get the caller's pid, and give true if they killed it.
 */
export async function startUpstream({ random, faults, hooks, count }) {
  const ledger = new Map();
  const writers = new Map();
  const slow = new Map();

  function write(id, order, pid, response) {
    writers.set(id, pid);
    const fault = random() < faults ? Math.floor(random() * 3) : undefined;
    if (fault === 0) return response.writeHead(402).end();
    if (fault === 1) {
      slow.set(id, order);
      return response.destroy();
    }
    ledger.set(id, order);
    if (fault === 2) count('lost replies');
    if (fault === 2 || hooks.afterWrite?.(pid)) return response.destroy();
    setTimeout(() => response.end(), random() * 10);
  }

  function undo(id, pid, response) {
    const isRecovery = writers.has(id) && writers.get(id) !== pid && ledger.has(id);
    if (isRecovery && hooks.beforeRecovery?.(pid)) return response.destroy();
    if (random() < faults) return response.writeHead(500).end();
    if (isRecovery) count('writes undone by another replica');
    ledger.delete(id);
    if (slow.has(id)) {
      ledger.set(id, slow.get(id));
      slow.delete(id);
      count('writes that landed after their first undo');
    }
    response.end();
  }

  const server = createServer(({ method, url, headers }, response) => {
    const { pathname, searchParams } = new URL(url, 'http://upstream');
    const [id, pid] = [pathname.slice(1), Number(headers['x-pid'])];
    if (method === 'PUT') write(id, searchParams.get('order'), pid, response);
    else undo(id, pid, response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    ledger,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
