// Through each client, stops one order just before its COMMIT and one just after, and then reports
// its charges so that its parent can kill it. One process serves all, since starting one is slow.
import { atomic, step } from 'nestjs-promise-logic';
import { CLIENTS } from '../postgres/clients.js';
import { openShop } from '../postgres/shop.js';

process.on('disconnect', () => process.exit());
const urls = JSON.parse(process.argv[2]);
const charges = {};

for (const [name, url] of Object.entries(urls)) {
  const { db, transaction, sql } = await CLIENTS[name](url, 2);
  const shop = await openShop({ db, lease: 3000, pollInterval: 60_000 });
  for (const order of ['after COMMIT', 'before COMMIT'])
    await new Promise((stopped, failed) => {
      const stop = () => new Promise(stopped);
      atomic(async () => {
        await step(shop.charge(order));
        await transaction('READ COMMITTED', async (tx) => {
          await sql(tx)`INSERT INTO orders VALUES (${order})`;
          await shop.journal.commit(tx);
          if (order === 'before COMMIT') await stop();
        });
        await stop();
      }).catch(failed);
    });
  charges[name] = [...shop.charges];
}
process.send(charges);
