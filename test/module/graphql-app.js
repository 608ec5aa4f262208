// Prints, for each adapter, whether a resolver's signal aborts in three situations.
import { setTimeout as sleep } from 'node:timers/promises';
import { ApolloDriver } from '@nestjs/apollo';
import { UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { NodeAdapter } from '@nestjs/platform-node';
import { RequestSignal } from 'nestjs-promise-logic';

async function abortsOn(adapter) {
  let inGuard, inResolver;
  class Rates {
    rate(signal) {
      return inResolver(signal);
    }
  }
  const method = [
    Rates.prototype,
    'rate',
    Object.getOwnPropertyDescriptor(Rates.prototype, 'rate'),
  ];
  RequestSignal()(Rates.prototype, 'rate', 0);
  UseGuards({ canActivate: async () => (await inGuard?.(), true) })(...method);
  Query('rate')(...method);
  Resolver()(Rates);

  const typeDefs = 'type Query { rate: Int }';
  const imports = [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs })];
  const root = { module: class App {}, imports, providers: [Rates] };
  const app = await NestFactory.create(root, adapter, {
    logger: false,
    abortOnError: false,
    forceCloseConnections: true,
  });
  await app.listen(0, '127.0.0.1');
  const url = `${await app.getUrl()}/graphql`;

  async function ask(leaveIn) {
    const client = new AbortController();
    const leave = () => (client.abort(), sleep(100));
    inGuard = leaveIn === 'guard' ? leave : undefined;
    const signal = new Promise((resolve) => {
      inResolver = async (signal) => {
        if (leaveIn === 'resolver') await leave();
        resolve(signal);
        return 1;
      };
    });
    await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ query: '{ rate }' }),
      signal: client.signal,
    }).then(
      (response) => response.text(),
      () => {},
    );
    return signal;
  }

  const signals = [await ask(), await ask('resolver'), await ask('guard')];
  await app.close();
  return signals.map(({ aborted }) => aborted);
}

const result = {};
for (const Adapter of [ExpressAdapter, FastifyAdapter, NodeAdapter]) {
  result[Adapter.name] = await abortsOn(new Adapter());
}
console.log(JSON.stringify(result));
