import { Injectable } from '@nestjs/common';
import { inputs, MaxTimer, Or, Xor, type Undoable } from 'nestjs-promise-logic';
import { UpstreamClient } from './upstream.client.js';

export interface Charge {
  id: string;
  provider: string;
  amount: number;
}

@Injectable()
export class PaymentsService {
  constructor(private readonly client: UpstreamClient) {}

  /** Exactly one provider may take the money. If both do, both charges are refunded. */
  @MaxTimer(2000, 'The payment providers are too slow')
  @Xor()
  pay(amount: number): Promise<Charge> {
    return inputs(this.charges(amount));
  }

  /** Tries the card, and the wallet only if that fails. */
  @Or({ name: 'payment', errorType: 'PAYMENT_ERROR', concurrency: 1 })
  charge(amount: number): Promise<Charge> {
    return inputs(this.charges(amount));
  }

  private charges(amount: number): Record<'card' | 'wallet', Undoable<Charge>> {
    return {
      card: this.client.create('card', { amount }),
      wallet: this.client.create('wallet', { amount }),
    };
  }
}
