// The checkout process. `main` starts it with a port, and with a folder unless it is to use DATABASE_URL.
import { rmSync } from 'node:fs';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { createApp } from '../app.js';
import { openFolder } from '../database/pglite.js';
import { openPostgres } from '../database/postgres.js';
import { announce, remoteControls, STOP_SIGNALS } from './channel.js';

const [port, folder] = process.argv.slice(2);

// `main` was killed. The upstreams went with it, so there is nothing left to undo.
function leave(): never {
  if (folder) rmSync(folder, { recursive: true, force: true });
  process.exit(1);
}
process.on('disconnect', leave);
if (!process.connected) leave();

const fail =
  (advice: string) =>
  (error: NodeJS.ErrnoException): never => {
    console.error(`${advice} ${error.message || error.code}`);
    process.exit(1);
  };
const badDatabase = fail(
  folder ? `Cannot run PGlite in ${folder}.` : 'Cannot use the database that DATABASE_URL names.',
);

const opening = folder ? openFolder(folder) : openPostgres(process.env.DATABASE_URL!.trim());
const database = await opening.catch(badDatabase);
const app = await createApp({ logger: ['error', 'warn'] }, undefined, {
  controls: remoteControls(),
  database,
  close: () => database.close(),
});
const about = new DocumentBuilder().setTitle('Checkout').build();
SwaggerModule.setup('docs', app, SwaggerModule.createDocument(app, about));

await app.init().catch(badDatabase);
await app
  .listen(port, '127.0.0.1')
  .catch(fail(`Cannot listen on port ${port}; set PORT to another.`));

// Your app calls `app.enableShutdownHooks()`. Here Ctrl-C arrives twice: from the terminal and from `main`.
let closing: Promise<void> | undefined;
for (const signal of STOP_SIGNALS) {
  process.on(signal, () => void (closing ??= app.close().then(() => process.exit(0))));
}
announce(await app.getUrl());
