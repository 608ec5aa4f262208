// The sample's checkout. When told to, it places one order, and is killed on the way.
import { once } from 'node:events';
import { UndoJournal } from 'nestjs-promise-logic/durable';
import { createApp } from '../../../sample-app/dist/app.js';
import { ChargeStep } from '../../../sample-app/dist/checkout/charge.step.js';
import { OrdersService } from '../../../sample-app/dist/checkout/orders.service.js';
import { ReserveStep } from '../../../sample-app/dist/checkout/reserve.step.js';
import { openPostgres } from '../../../sample-app/dist/database/postgres.js';
import { dieAt } from './kill.js';

const [url, origins, id] = process.argv.slice(2);
const database = await openPostgres(url);
const app = await createApp({ logger: false }, undefined, {
  controls: { origins: async () => JSON.parse(origins), overview: async () => ({ faults: {} }) },
  database,
  close: () => database.close(),
});
await app.init();
const steps = { 'payments.charge': app.get(ChargeStep), 'stock.reserve': app.get(ReserveStep) };
dieAt(id, steps, app.get(UndoJournal));

process.send('ready');
await once(process, 'message');
await app.get(OrdersService).place(25, 'book');
process.exit(1);
