// The sample app under load, while its upstreams flap and its clients disconnect.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { UndoJournal } from 'nestjs-promise-logic/durable';
import { tap } from 'rxjs';
import { createApp } from '../../sample-app/dist/app.js';
import { Database } from '../../sample-app/dist/database/database.js';
import { Controls } from '../../sample-app/dist/simulation/simulation.js';

const SECONDS = 60;
const faults = [];
process.on('unhandledRejection', (reason) => faults.push(reason));
process.on('warning', (warning) => faults.push(warning));

// A 5xx from a gate is logged by design, and so is an undo that the journal will try again. Nest's
// own handler logs only what became a 500.
const logger = {
  log() {},
  warn() {},
  error(...line) {
    if (line.at(-1) === 'ExceptionsHandler') faults.push(line);
  },
};

// Taken from what the handler returns: a client that left cannot say whether its payment stands.
const payments = [];
const note = (result) => result?.amount && payments.push(result.id);

const app = await createApp({ logger });
app.useGlobalInterceptors({ intercept: (_, next) => next.handle().pipe(tap(note)) });
await app.listen(0, '127.0.0.1');
const url = await app.getUrl();
const clients = fork(new URL('clients.js', import.meta.url), [url, SECONDS]);
const [endings] = await once(clients, 'message');
console.log(`${SECONDS} s of load ended as ${JSON.stringify(endings)}`);

const counts = () => app.get(UndoJournal).counts();
const isBusy = ({ open, undoing }) => open + undoing > 0;
for (let waited = 0; isBusy(await counts()) && waited < 40; waited++) await sleep(1000);
assert.deepEqual(await counts(), { open: 0, undoing: 0, failed: 0 });

const openSockets = () =>
  process.getActiveResourcesInfo().filter((resource) => resource === 'TCPSocketWrap').length;
// Idle keep-alive connections close by themselves after five seconds.
for (let waited = 0; openSockets() && waited < 30; waited++) await sleep(1000);
assert.equal(openSockets(), 0, 'Sockets were left open');
assert.ok((await app.get(Controls).overview()).upstreams.every(({ inFlight }) => inFlight === 0));

const ledger = await (await fetch(`${url}/ledger`)).json();
const { recovered, retried } = await (await fetch(`${url}/overview`)).json();
const { rows } = await app.get(Database).query('SELECT details FROM sample_orders');
await app.close();
console.log(`The journal is empty, with ${retried} undos retried and ${recovered} recovered`);
const completed = {
  charges: [...payments, ...rows.map(({ details }) => details.payment.id)],
  reservations: rows.map(({ details }) => details.stock.id),
};
for (const [kind, ids] of Object.entries(completed)) {
  assert.ok(ids.length > 0);
  assert.deepEqual(ledger[kind].map(({ id }) => id).sort(), ids.sort());
  console.log(
    `The ledger holds exactly the ${ids.length} ${kind} of saved orders and answered payments`,
  );
}
assert.ok(endings.disconnected > 0 && endings[504] > 0, 'The load must meet faults');
const unexpected = Object.keys(endings).filter((ending) => !/^(?!500)\d+$|^disc/.test(ending));
assert.deepEqual([...unexpected, ...faults], []);
console.log('No 500, no unhandled rejection, no warning, no open socket');
