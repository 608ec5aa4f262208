import { expect } from '@jest/globals';
import { never } from '../../support/async.js';
import { bootContext, closeLater } from '../../support/servers.js';

export async function Quotes({ Quotes, QuotesModule }) {
  closeLater(() => {
    delete process.env.GATE_TIMEOUT;
    delete process.env.QUOTE_TIMEOUT;
  });
  process.env.GATE_TIMEOUT = '7';
  const { app } = await bootContext({ imports: [QuotesModule] });
  await expect(app.get(Quotes).first([never])).rejects.toThrow(/\b7 ms/);
  process.env.QUOTE_TIMEOUT = '3';
  await expect(app.get(Quotes).first([never])).rejects.toThrow(/\b3 ms/);
}
