import { Injectable } from '@nestjs/common';
import type { Order } from './orders.repository.js';
import { UpstreamClient } from './upstream.client.js';

@Injectable()
export class MailService {
  constructor(private readonly client: UpstreamClient) {}

  async confirm({ payment, stock }: Order): Promise<void> {
    await this.client.create('mail', payment.id, { sku: stock.sku });
  }
}
