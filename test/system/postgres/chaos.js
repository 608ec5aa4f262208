// Three replicas take orders while they, their database and their upstreams fail.
import { fork } from 'node:child_process';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { mismatches } from './checker.js';
import { query, until } from './cluster.js';
import { startUpstream } from './upstream.js';

const LEASE = 1000;
const KINDS = ['together', 'together', 'raced', 'around', 'transfer'];
const ISOLATIONS = ['READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'];
const REPLICA = fileURLToPath(new URL('replica.js', import.meta.url));

const seeded = (seed) => () => (seed = (seed * 48271) % 2147483647) / 2147483647;

/** Keeps three processes running, as an orchestrator would. */
function startFleet(settings) {
  const replicas = new Set();
  let isStopped = false;
  function add() {
    const child = fork(REPLICA, [JSON.stringify(settings)], { execArgv: [], stdio: 'pipe' });
    const replica = { child, port: undefined, requests: new Set(), isPaused: false };
    let log = '';
    child.stderr.on('data', (chunk) => (log += chunk));
    replicas.add(replica);
    child.on('message', (port) => (replica.port = port));
    child.on('exit', (code, signal) => {
      replicas.delete(replica);
      // One that starts while the database is down fails, and is started again.
      if (!child.killed && replica.port) fleet.crashes.push(`${signal ?? `exit ${code}`} ${log}`);
      if (!isStopped) add();
    });
  }
  const fleet = {
    crashes: [],
    serving: () =>
      [...replicas].filter(({ port, child, isPaused }) => port && !child.killed && !isPaused),
    kill: (pid) =>
      fleet
        .serving()
        .find(({ child }) => child.pid === pid)
        ?.child.kill('SIGKILL'),
    stop() {
      isStopped = true;
      for (const { child } of replicas) child.kill('SIGKILL');
    },
  };
  for (let count = 0; count < 3; count++) add();
  return fleet;
}

const post = (port, order) =>
  new Promise((resolve, reject) => {
    request({ host: '127.0.0.1', port, method: 'POST' }, (reply) => resolve(text(reply)))
      .on('error', reject)
      .end(JSON.stringify(order));
  }).catch(() => 'cut off');

function faultsOf({ fleet, hooks, cluster, random, count }) {
  async function killAt(hook) {
    hooks[hook] = (pid) => fleet.kill(pid) && delete hooks[hook];
    await until(`a chance to kill ${hook}`, () => !hooks[hook]);
    count('kills');
  }
  const anyReplica = () => fleet.serving()[Math.floor(random() * fleet.serving().length)];
  return {
    'kill after a write': () => killAt('afterWrite'),
    async 'kill at any moment'() {
      await sleep(random() * 200);
      fleet.kill(anyReplica().child.pid);
      count('kills');
    },
    async 'kill the recovering replica'() {
      const recovering = killAt('beforeRecovery');
      // The write of the first victim may be one that is never made, or that it need not undo.
      while (hooks.beforeRecovery) {
        await killAt('afterWrite');
        await Promise.race([recovering, sleep(4 * LEASE)]);
      }
      count('kills of a recovering replica');
    },
    async 'pause past the lease'() {
      let replica;
      hooks.afterWrite = (pid) => {
        replica = fleet.serving().find(({ child }) => child.pid === pid);
        if (!replica) return;
        replica.isPaused = process.kill(pid, 'SIGSTOP');
        delete hooks.afterWrite;
      };
      await until('a chance to pause', () => replica);
      await sleep(LEASE * (1.5 + 1.5 * random()));
      if (fleet.crashes.length) throw new Error(`A replica died unbidden: ${fleet.crashes}`);
      process.kill(replica.child.pid, 'SIGCONT');
      // A write that it sends only now, after both of recovery's undos, is known to it alone.
      await Promise.all(replica.requests);
      await sleep(200);
      replica.isPaused = false;
      count('pauses');
    },
    async 'restart the database'() {
      await cluster.restart();
      count('database restarts');
    },
  };
}

/**
 * Places orders until each of `faults` has struck in turn and there have been `orders` of them.
 * Gives the checker's findings, and counts of what happened.
 */
export async function runChaos({
  cluster,
  driver,
  pooled,
  faults,
  orders,
  seed = 1,
  recovers = true,
}) {
  const counts = {};
  const count = (what) => (counts[what] = (counts[what] ?? 0) + 1);
  const random = seeded(seed);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const hooks = {};
  const url = await cluster.createDatabase();
  await query(url, 'CREATE TABLE orders (id text PRIMARY KEY, charge text, reservation text)');
  const upstream = () => startUpstream({ random, faults: recovers ? 0.06 : 0, hooks, count });
  const [payments, stock] = [await upstream(), await upstream()];
  const fleet = startFleet({
    driver,
    url: pooled ? await cluster.pooled(url) : url,
    payments: payments.url,
    stock: stock.url,
    // A replica also polls once as it starts, so a long lease is part of switching recovery off.
    options: recovers ? { lease: LEASE, pollInterval: 100 } : { lease: 1e9, pollInterval: 1e9 },
  });
  const answers = new Map();
  let placed = 0;
  let isOver = false;

  async function shop() {
    for (; !isOver; await sleep(20 + 60 * random())) {
      const replica = pick(fleet.serving());
      if (!replica) continue;
      const kind = pick(KINDS);
      const order = `${kind}-${++placed}`;
      const details = { order, kind, isolation: pick(ISOLATIONS), isRefused: random() < 0.1 };
      const answer = post(replica.port, details);
      replica.requests.add(answer);
      answers.set(order, await answer);
      replica.requests.delete(answer);
      count(kind === 'transfer' ? 'transfers' : 'orders');
      if (answers.get(order) === 'lease lost') count('leases lost');
    }
  }

  try {
    await until('three replicas', () => fleet.serving().length === 3);
    const shoppers = Promise.all(Array.from({ length: 8 }, shop));
    const strike = faultsOf({ fleet, hooks, cluster, random, count });
    for (const fault of faults) {
      await until('two replicas', () => fleet.serving().length >= 2);
      await strike[fault]();
    }
    await until('enough orders', () => counts.orders >= orders, 60_000 + 50 * orders);
    isOver = true;
    await shoppers;
    const isEmpty = async () =>
      !(await query(url, 'SELECT FROM promise_logic_undo LIMIT 1')).length;
    await (recovers ? until('an empty journal', isEmpty) : sleep(3 * LEASE));

    const saved = await query(url, 'SELECT * FROM orders');
    counts['orders saved'] = saved.length;
    const standing = new Set(payments.ledger.values());
    const falsehoods = [...answers].filter(([order, answer]) =>
      answer === 'placed' ? !standing.has(order) : answer === 'lease lost' && standing.has(order),
    );
    return {
      mismatches: mismatches(saved, payments.ledger, stock.ledger),
      falsehoods,
      crashes: fleet.crashes,
      counts,
    };
  } finally {
    isOver = true;
    fleet.stop();
    payments.close();
    stock.close();
  }
}
