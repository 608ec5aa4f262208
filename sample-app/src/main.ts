// Runs the simulated upstreams, and the checkout in a process of its own, which they outlive.
import { fork, type ChildProcess } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { serve, STOP_SIGNALS } from './processes/channel.js';
import { Simulation } from './simulation/simulation.js';

/** How long the checkout may take to finish its undos and stop. */
const STOP_MS = 20_000;

function refuse(message: string): never {
  console.error(message);
  process.exit(1);
}

let port = Number(process.env.PORT?.trim() || 3000);
if (!Number.isInteger(port) || port < 0 || port > 65535)
  refuse(`PORT must be a number from 0 to 65535, got ${JSON.stringify(process.env.PORT)}`);

// The message leaves the value out, since it may hold a password.
const databaseUrl = process.env.DATABASE_URL?.trim();
if (databaseUrl && !/^postgres(ql)?:\/\//.test(databaseUrl))
  refuse('DATABASE_URL must look like postgres://user:password@host:5432/database, or be unset');

let checkout: ChildProcess;
let hasRun = false;
let isStopping = false;

const simulation = new Simulation(() => checkout.kill('SIGKILL'));
await simulation.start();

for (const signal of STOP_SIGNALS) {
  process.on(signal, () => {
    isStopping = true;
    checkout.kill('SIGTERM');
    setTimeout(() => checkout.kill('SIGKILL'), STOP_MS);
  });
}

const folder = databaseUrl ? '' : mkdtempSync(join(tmpdir(), 'checkout-'));
if (folder) process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

function startCheckout(): void {
  const child = fork(new URL('processes/checkout.js', import.meta.url), [`${port}`, folder]);
  checkout = child;
  serve(child, simulation, (url) => {
    // With PORT=0, a restart must come back where the page is looking.
    port = Number(new URL(url).port || 80);
    simulation.note('started', `process ${child.pid}`);
    console.log(hasRun ? `The checkout is back, as process ${child.pid}.` : banner(url));
    hasRun = true;
  });
  child.on('exit', (code, signal) => {
    if (code !== null) process.exit(code);
    // While it is still starting, it has no handlers, and dies of the signal that stops it.
    if (isStopping || STOP_SIGNALS.some((stop) => stop === signal)) process.exit(0);
    if (signal !== 'SIGKILL' || !hasRun) refuse(`The checkout process died of ${signal}`);
    simulation.note('killed', `process ${child.pid}`);
    console.log(`The checkout process ${child.pid} was killed. Starting another.`);
    startCheckout();
  });
}

function banner(url: string): string {
  const json = `-H 'content-type: application/json' -d`;
  return `Checkout is running. Live page: ${url}  API docs: ${url}/docs
Its database is ${folder ? `PGlite, in ${folder} until it stops` : 'the one that DATABASE_URL names'}.

  curl -i ${url}/payments ${json} '{"amount":25}'
  curl -X PUT ${url}/upstreams/wallet ${json} '{"mode":"up"}'
  curl -i ${url}/payments ${json} '{"amount":25}'
  curl -i ${url}/quotes/ACME
  curl -i ${url}/orders ${json} '{"amount":25,"sku":"book"}'
  curl ${url}/ledger

Ctrl-C stops it.`;
}

startCheckout();
