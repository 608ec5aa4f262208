import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { createApp } from './app.js';

const port = Number(process.env.PORT?.trim() || 3000);
if (!Number.isInteger(port) || port < 0 || port > 65535) {
  console.error(`PORT must be a number from 0 to 65535, got ${JSON.stringify(process.env.PORT)}`);
  process.exit(1);
}

const app = await createApp({ logger: ['error', 'warn'] });
const about = new DocumentBuilder().setTitle('Checkout').build();
SwaggerModule.setup('docs', app, SwaggerModule.createDocument(app, about));

try {
  await app.listen(port, '127.0.0.1');
} catch (error) {
  console.error(`Cannot listen on port ${port}; set PORT to another. ${String(error)}`);
  await app.close();
  process.exit(1);
}

// `on`, not `once`: under `npm start`, Ctrl-C arrives twice, from the terminal and from npm.
let closing: Promise<void> | undefined;
for (const signal of ['SIGINT', 'SIGTERM']) {
  process.on(signal, () => void (closing ??= app.close().then(() => process.exit(0))));
}

const url = await app.getUrl();
const json = `-H 'content-type: application/json' -d`;
console.log(`Checkout is running. Live page: ${url}  API docs: ${url}/docs

  curl -i ${url}/payments ${json} '{"amount":25}'
  curl -X PUT ${url}/upstreams/wallet ${json} '{"mode":"up"}'
  curl -i ${url}/payments ${json} '{"amount":25}'
  curl -i ${url}/quotes/ACME
  curl -i ${url}/orders ${json} '{"amount":25,"sku":"book"}'
  curl ${url}/ledger

Ctrl-C stops it.`);
