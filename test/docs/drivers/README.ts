import { expect } from '@jest/globals';
import { serve } from '../../support/servers.js';

export async function PricingService({ PricingService }) {
  const up = await serve((request, response) => response.end(JSON.stringify(request.url)));
  const down = await serve((_, response) => response.writeHead(503).end());
  const feed = (url) => ({
    async quote(symbol) {
      return (await fetch(`${url}/${symbol}`)).json();
    },
  });
  const quotes = (...urls) => new PricingService(urls.map(feed)).quotes('ACME');
  expect(await quotes(up, down)).toEqual(['/ACME']);
  await expect(quotes(up, down, down)).rejects.toHaveProperty('type', 'MAJORITY_ERROR');
}
