// Closes an app while an order is in flight, and prints what its three undos did.
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { BullModule, getQueueToken } from '@nestjs/bullmq';
import { Controller, Get } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { getDataSourceToken, TypeOrmModule } from '@nestjs/typeorm';
import { Redis } from 'ioredis';
import { and, PromiseLogicModule, undoable } from 'nestjs-promise-logic';
import { PGliteDriver } from 'typeorm-pglite';

const connection = { host: '127.0.0.1', port: Number(process.argv[2]) };
const undone = {};

/** Connects and disconnects as the usual `PrismaService` does. */
class Cache {
  onModuleInit() {
    this.client = new Redis(connection);
  }

  onModuleDestroy() {
    return this.client.quit();
  }
}

const held = (name, undo) =>
  undoable(
    () => sleep(20),
    async () => (undone[name] = await undo().then(() => 'ok', String)),
  );

class Orders {
  async place() {
    void app.close().then(() => console.log(JSON.stringify(undone)));
    await sleep(100);
    return and([
      held('bullmq', () => app.get(getQueueToken('refunds')).add('refund', {})),
      held('typeorm', () => app.get(getDataSourceToken()).query('select 1')),
      held('cache', () => app.get(Cache).client.del('hold')),
      () => Promise.reject(new Error('Sold out')),
    ]);
  }
}
Get()(Orders.prototype, 'place', Object.getOwnPropertyDescriptor(Orders.prototype, 'place'));
Controller()(Orders);

const imports = [
  PromiseLogicModule.forRoot(),
  BullModule.forRoot({ connection }),
  BullModule.registerQueue({ name: 'refunds' }),
  TypeOrmModule.forRoot({ type: 'postgres', driver: new PGliteDriver().driver }),
  { module: class CacheModule {}, providers: [Cache] },
];
const app = await NestFactory.create(
  { module: class App {}, imports, controllers: [Orders] },
  { logger: false, abortOnError: false },
);
await app.listen(0, '127.0.0.1');
get(await app.getUrl(), { agent: false }, (response) => response.resume());
