// Runs the docs' pg-boss recipe, places one order, and is killed the moment that its COMMIT returns.
import 'reflect-metadata';
import { pathToFileURL } from 'node:url';

const [folder, url] = process.argv.slice(2);
const { startCheckout } = await import(pathToFileURL(`${folder}/app.js`));
const { checkout, prisma, boss } = await startCheckout(url);
// A job that this process had just taken would wait for its expiry, which is 15 minutes.
await boss.offWork('confirm');

const transaction = prisma.$transaction.bind(prisma);
prisma.$transaction = (work) => transaction(work).then(() => process.kill(process.pid, 'SIGKILL'));
await checkout.place('order', 25);
