import { PromiseLogicModule } from 'nestjs-promise-logic';
import { eventually, probe } from '../../support/async.js';
import { boot } from '../../support/servers.js';

export async function RatesController({ RatesController }) {
  const mirror = probe();
  const { request } = await boot({
    imports: [PromiseLogicModule.forRoot()],
    controllers: [RatesController],
    providers: [{ provide: 'MIRRORS', useValue: [mirror] }],
  });
  const client = new AbortController();
  request('/rates', { signal: client.signal }).catch(() => {});
  await eventually(() => mirror.signal?.aborted, false);
  client.abort();
  await eventually(() => mirror.signal.aborted, true);
}
