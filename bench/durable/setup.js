import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import 'reflect-metadata';
import pg from 'pg';
import { query, startCluster } from '../../test/system/postgres/cluster.js';

const ADDRESS = join(tmpdir(), `promise-logic-bench-${process.ppid}`);

/** A database for this contender. The first contender starts the server, which ends when it does. */
export async function databaseUrl(isFirst) {
  if (isFirst) {
    const url = await (await startCluster()).createDatabase();
    writeFileSync(ADDRESS, url);
    process.on('exit', () => rmSync(ADDRESS, { force: true }));
    return url;
  }
  const url = readFileSync(ADDRESS, 'utf8');
  await query(url, `CREATE DATABASE rival_${process.pid}`);
  return url.replace(/\w+$/, `rival_${process.pid}`);
}

export const poolOf = (connectionString, max = 16) =>
  new pg.Pool({ connectionString, max, idleTimeoutMillis: 0 }).on('error', () => {});

/** An app with two steps, `charge` and `reserve`, that do next to nothing. */
export async function startApp(options, undo = () => {}) {
  const { Module } = await import('@nestjs/common');
  const { NestFactory } = await import('@nestjs/core');
  const { Durable, DurableStep, DurableUndoModule } = await import('nestjs-promise-logic/durable');
  const providers = ['charge', 'reserve'].map((name) => {
    class Step extends DurableStep {
      run = async ({ amount }) => amount;
      undo = undo;
    }
    Durable(name)(Step);
    return Step;
  });
  class Bench {}
  Module({ imports: [DurableUndoModule.forRoot(options)], providers })(Bench);
  const app = await NestFactory.createApplicationContext(Bench, { logger: ['error'] });
  const [charge, reserve] = providers.map((type) => app.get(type));
  return { app, charge, reserve };
}

/** Adds the rows that `count / 2` atomics of two steps leave, with leases that end after `wait`. */
export const abandon = (db, count, wait, names = ['charge', 'reserve']) =>
  db.query(
    `WITH units AS MATERIALIZED (SELECT gen_random_uuid() AS unit, n FROM generate_series(1, $1::int / 2) n)
     INSERT INTO promise_logic_undo (unit, owner, id, batch, name, input, state, due_at)
     SELECT unit, unit, gen_random_uuid(), batch, name, '{"amount":25}', 'open',
       now() + $2::interval + n * interval '1 millisecond'
     FROM units, unnest($3::text[]) WITH ORDINALITY AS steps (name, batch) ORDER BY n`,
    [count, wait, names],
  );
