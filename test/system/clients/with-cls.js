// Passes `txHost.tx` to the journal, with each adapter, and prints what became of the steps.
import 'reflect-metadata';
import {
  ClsPluginTransactional,
  getTransactionToken,
  TransactionHost,
} from '@nestjs-cls/transactional';
import { TransactionalAdapterDrizzleOrm } from '@nestjs-cls/transactional-adapter-drizzle-orm';
import { TransactionalAdapterPrisma } from '@nestjs-cls/transactional-adapter-prisma';
import { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { ClsModule } from 'nestjs-cls';
import { atomic } from 'nestjs-promise-logic';
import { CLIENTS } from '../postgres/clients.js';
import { commitOneOfTwo, openShop } from '../postgres/shop.js';

const url = process.argv[2];
const ADAPTERS = {
  Prisma: new TransactionalAdapterPrisma({ prismaInjectionToken: 'db' }),
  TypeORM: new TransactionalAdapterTypeOrm({ dataSourceToken: 'db' }),
  Drizzle: new TransactionalAdapterDrizzleOrm({ drizzleInstanceToken: 'db' }),
};
const results = {};

for (const [name, adapter] of Object.entries(ADAPTERS)) {
  const { db, close } = await CLIENTS[name](url);
  const providers = [{ provide: 'db', useValue: db }];
  const imports = [{ module: class Database {}, providers, exports: providers }];
  const plugins = [new ClsPluginTransactional({ imports, adapter, enableTransactionProxy: true })];
  const shop = await openShop({ db }, { imports: [ClsModule.forRoot({ plugins })] });
  const txHost = shop.app.get(TransactionHost);
  const commitWith = (txOf) => {
    shop.charges.clear();
    return commitOneOfTwo(shop, url, (work) => txHost.withTransaction(() => work(txOf())));
  };
  results[name] = {
    inside: await commitWith(() => txHost.tx),
    injected: await commitWith(() => shop.app.get(getTransactionToken())),
    outside: await atomic(() => shop.journal.commit(txHost.tx)).catch(({ message }) => message),
  };
  await shop.app.close().then(close);
}
console.log(JSON.stringify(results));
