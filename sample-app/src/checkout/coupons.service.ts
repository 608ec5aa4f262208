import { Injectable } from '@nestjs/common';
import { inputs, Or } from 'nestjs-promise-logic';
import { UpstreamClient } from './upstream.client.js';

export interface Coupon {
  provider: string;
  percentOff: number;
}

@Injectable()
export class CouponsService {
  constructor(private readonly client: UpstreamClient) {}

  /** Takes the first offer to arrive, and hangs up on the other. */
  @Or({ name: 'coupon', errorType: 'COUPON_ERROR' })
  offer(): Promise<Coupon> {
    return inputs({
      'coupon-a': this.client.read<Coupon>('coupon-a', '/offer'),
      'coupon-b': this.client.read<Coupon>('coupon-b', '/offer'),
    });
  }
}
