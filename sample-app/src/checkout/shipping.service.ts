import { Injectable } from '@nestjs/common';
import { adaptiveHedge, inputs, Or } from 'nestjs-promise-logic';
import { UpstreamClient } from './upstream.client.js';

export interface Rate {
  provider: string;
  days: number;
}

@Injectable()
export class ShippingService {
  private readonly hedge = adaptiveHedge();

  constructor(private readonly client: UpstreamClient) {}

  /** Asks the carrier that has lately been best, and the other if it fails or is unusually slow. */
  @Or({ name: 'shipping', errorType: 'LOGISTICS_ERROR' })
  rate(): Promise<Rate> {
    return inputs(
      {
        'carrier-a': this.client.read<Rate>('carrier-a', '/rate'),
        'carrier-b': this.client.read<Rate>('carrier-b', '/rate'),
      },
      { hedge: this.hedge },
    );
  }
}
