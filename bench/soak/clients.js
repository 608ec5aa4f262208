// The load on the sample app, from a process of its own. It sends back how its requests ended.
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const [url, seconds] = process.argv.slice(2);
const CLIENTS = 48;
const ROUTES = [
  'POST /payments',
  'POST /orders',
  'GET /quotes/ACME',
  'GET /products/book',
  'GET /health',
];
const MODES = ['up', 'up', 'up', 'up', 'up', 'slow', 'down', 'hang'];

let seed = 1;
const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
const pick = (list) => list[Math.floor(random() * list.length)];

const send = (route, body, signal) =>
  new Promise((resolve) => {
    const [method, path] = route.split(' ');
    const headers = { 'content-type': 'application/json' };
    request(url + path, { method, headers, signal }, (response) =>
      response.resume().once('close', () => resolve(response.statusCode)),
    )
      .on('error', (error) => resolve(signal?.aborted ? 'disconnected' : error.code))
      .end(method === 'GET' ? undefined : JSON.stringify(body));
  });

const deadline = Date.now() + seconds * 1000;
const names = (await (await fetch(`${url}/upstreams`)).json()).map(({ name }) => name);
const endings = {};

async function flap() {
  while (Date.now() < deadline) {
    await send(`PUT /upstreams/${pick(names)}`, { mode: pick(MODES) });
    await send('PUT /faults/save', { on: random() < 0.1 });
    await sleep(100);
  }
  for (const name of names) await send(`PUT /upstreams/${name}`, { mode: 'up' });
  await send('PUT /faults/save', { on: false });
}

async function client() {
  while (Date.now() < deadline) {
    const leaves = random() < 0.25 ? AbortSignal.timeout(Math.ceil(random() * 80)) : undefined;
    const ending = await send(pick(ROUTES), { amount: 25 }, leaves);
    endings[ending] = (endings[ending] ?? 0) + 1;
  }
}

await Promise.all([flap(), ...Array.from({ length: CLIENTS }, client)]);
process.send(endings, () => process.exit());
