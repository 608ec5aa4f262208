import { expect } from '@jest/globals';
import { eventually } from '../../support/async.js';
import { boot, serve } from '../../support/servers.js';

export async function ReportsController({ ReportsController }) {
  const seen = [];
  const url = await serve((_, response) => {
    if (seen.push('asked') === 1) response.end('report');
    else response.on('close', () => seen.push('closed'));
  });
  const { request } = await boot({
    controllers: [ReportsController],
    providers: [{ provide: 'REPORTS_URL', useValue: url }],
  });
  expect(await request('/reports')).toHaveProperty('text', 'report');
  const client = new AbortController();
  request('/reports', { signal: client.signal }).catch(() => {});
  await eventually(() => seen, ['asked', 'asked']);
  client.abort();
  await eventually(() => seen, ['asked', 'asked', 'closed']);
}
