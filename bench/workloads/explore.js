// The time of one run of a five-step atomic: under exploreFaults, or plain and failing at its last step.
import assert from 'node:assert/strict';
import { PGlite } from '@electric-sql/pglite';
import { atomic, step, undoable } from 'nestjs-promise-logic';
import { exploreFaults } from 'nestjs-promise-logic/testing';

const STEPS = [0, 1, 2, 3, 4];
const standing = new Set();
let failing;

async function write(index) {
  if (index === failing) throw new Error('Declined');
  standing.add(index);
}
const cancel = async (index) => standing.delete(index);

async function inMemory() {
  const stepOf = (index) => {
    const undo = () => cancel(index);
    return undoable(() => write(index), undo, { onRejected: undo });
  };
  return { stepOf, explorations: 50 };
}

/** With the default lease and backoff. */
async function onPglite() {
  await import('reflect-metadata');
  const { Module } = await import('@nestjs/common');
  const { NestFactory } = await import('@nestjs/core');
  const { Durable, DurableStep, DurableUndoModule } = await import('nestjs-promise-logic/durable');
  class Write extends DurableStep {
    run = write;
    undo = cancel;
  }
  Durable('write')(Write);
  const db = await PGlite.create();
  class Bench {}
  Module({ imports: [DurableUndoModule.forRoot({ db })], providers: [Write] })(Bench);
  const app = await NestFactory.createApplicationContext(Bench, { logger: false });
  // A plain run leaves a row for the second undo of its failed step, which is not waited for.
  const tidy = () => db.exec('TRUNCATE promise_logic_undo');
  return { app, tidy, stepOf: (index) => app.get(Write).with(index), explorations: 1 };
}

export async function prepare(id) {
  const [where, contender] = id.split('/');
  const { app, tidy, stepOf, explorations } = await { memory: inMemory, PGlite: onPglite }[where]();
  const before = () => standing.clear();
  const run = () =>
    atomic(async () => {
      for (const index of STEPS) await step(stepOf(index), { timeout: 30_000 });
    });
  const check = ({ status }) => assert.equal(standing.size, status === 'fulfilled' ? 5 : 0);

  const explore = async () => (await exploreFaults({ app, before, run, check })).runs;
  // The plain runs are in a process that has never explored, and are about as many.
  async function runPlainly() {
    const runs = app ? 150 : 21;
    failing = STEPS.at(-1);
    for (let count = 0; count < runs; count++) {
      before();
      check((await Promise.allSettled([run()]))[0]);
    }
    return runs;
  }

  return async () => {
    await tidy?.();
    let runs = 0;
    const startedAt = performance.now();
    for (let count = 0; count < explorations; count++)
      runs += await (contender === 'exploreFaults' ? explore() : runPlainly());
    return { 'µs a run': ((performance.now() - startedAt) * 1000) / runs };
  };
}
