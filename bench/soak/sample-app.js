// The sample app under load, while its upstreams flap and its clients disconnect.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { tap } from 'rxjs';
import { createApp } from '../../sample-app/dist/app.js';
import { Upstreams } from '../../sample-app/dist/simulation/upstreams.js';

const SECONDS = 60;
const faults = [];
process.on('unhandledRejection', (reason) => faults.push(reason));
process.on('warning', (warning) => faults.push(warning));

// A 5xx from a gate is logged by design. Nest's own handler logs only what became a 500.
const logger = {
  log() {},
  warn() {},
  error(...line) {
    if (line.at(-1) === 'ExceptionsHandler' || /^The undo of/.test(line[0])) faults.push(line);
  },
};

// Taken from what the handlers return: a client that left cannot say whether its call completed.
const completed = { charges: [], reservations: [] };
function note(result) {
  if (result?.amount) completed.charges.push(result.id);
  if (result?.payment) completed.charges.push(result.payment.id);
  if (result?.stock) completed.reservations.push(result.stock.id);
}

const app = await createApp({ logger });
app.useGlobalInterceptors({ intercept: (_, next) => next.handle().pipe(tap(note)) });
await app.listen(0, '127.0.0.1');
const url = await app.getUrl();
const clients = fork(new URL('clients.js', import.meta.url), [url, SECONDS]);
const [endings] = await once(clients, 'message');
console.log(`${SECONDS} s of load ended as ${JSON.stringify(endings)}`);

const openSockets = () =>
  process.getActiveResourcesInfo().filter((resource) => resource === 'TCPSocketWrap').length;
// Idle keep-alive connections close by themselves after five seconds.
for (let waited = 0; openSockets() && waited < 30; waited++) await sleep(1000);
assert.equal(openSockets(), 0, 'Sockets were left open');
assert.ok([...app.get(Upstreams).byName.values()].every(({ inFlight }) => inFlight === 0));

const ledger = await (await fetch(`${url}/ledger`)).json();
await app.close();
for (const [kind, ids] of Object.entries(completed)) {
  assert.ok(ids.length > 0);
  assert.deepEqual(ledger[kind].map(({ id }) => id).sort(), ids.sort());
  console.log(`The ledger holds exactly the ${ids.length} ${kind} that the app completed`);
}
assert.ok(endings.disconnected > 0 && endings[504] > 0, 'The load must meet faults');
const unexpected = Object.keys(endings).filter((ending) => !/^(?!500)\d+$|^disc/.test(ending));
assert.deepEqual([...unexpected, ...faults], []);
console.log('No 500, no unhandled rejection, no warning, no open socket');
