// The rest of an app around the docs' two examples, which the test writes beside this file.
import 'reflect-metadata';
import { Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DurableUndoModule } from 'nestjs-promise-logic/durable';
import PgBoss from 'pg-boss';
import { Charge } from './charge.js';
import { Checkout } from './checkout.js';
import { Mail } from './mail.js';
import { Orders, OrdersModule } from './orders.js';
import { PrismaService } from './prisma.service.js';

function start(prisma: PrismaService, { imports = [], providers }: ModuleMetadata) {
  const shared = [{ provide: PrismaService, useValue: prisma }];
  class PrismaModule {}
  @Module({
    imports: [
      { module: PrismaModule, global: true, providers: shared, exports: shared },
      ...imports,
    ],
    providers,
  })
  class App {}
  return NestFactory.createApplicationContext(App, { logger: false, abortOnError: false });
}

export async function startOrders(url: string) {
  const app = await start(new PrismaService(url), { imports: [OrdersModule] });
  return { app, orders: app.get(Orders) };
}

class Boss extends PgBoss {
  onModuleDestroy() {
    return this.stop();
  }
}

export async function startCheckout(url: string) {
  const db = new PrismaService(url);
  const boss = { provide: PgBoss, useFactory: () => new Boss(url).start() };
  const app = await start(db, {
    imports: [
      DurableUndoModule.forRoot({ db, table: 'promise_logic.undo', lease: 2000, pollInterval: 50 }),
    ],
    providers: [Charge, Checkout, Mail, boss],
  });
  return { app, checkout: app.get(Checkout), prisma: db, boss: app.get(PgBoss) };
}
