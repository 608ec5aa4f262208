import { Injectable } from '@nestjs/common';
import { inputs, Or } from 'nestjs-promise-logic';
import { UpstreamClient } from './upstream.client.js';

export interface Rate {
  provider: string;
  days: number;
}

@Injectable()
export class ShippingService {
  constructor(private readonly client: UpstreamClient) {}

  /** Asks one carrier, and the other too if that one fails or takes too long. */
  @Or({ name: 'shipping', errorType: 'LOGISTICS_ERROR', hedge: 150 })
  rate(): Promise<Rate> {
    return inputs({
      'carrier-a': this.client.read<Rate>('carrier-a', '/rate'),
      'carrier-b': this.client.read<Rate>('carrier-b', '/rate'),
    });
  }
}
