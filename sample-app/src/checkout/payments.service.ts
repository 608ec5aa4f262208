import { Injectable } from '@nestjs/common';
import { Atomic, inputs, Or, xor, type Undoable } from 'nestjs-promise-logic';
import { ChargeStep, type Charge } from './charge.step.js';

@Injectable()
export class PaymentsService {
  constructor(private readonly chargeStep: ChargeStep) {}

  /** Exactly one provider may take the money. If both do, both charges are refunded. */
  @Atomic({ undoTimeout: 500 })
  async pay(amount: number): Promise<Charge> {
    const payment = xor(this.charges(amount), { name: 'payment' });
    return payment.maxTimer(2000, 'The payment providers are too slow');
  }

  /** Tries the card, and the wallet only if that fails. The caller's `@Atomic` can take it back. */
  @Or({ name: 'payment', errorType: 'PAYMENT_ERROR', concurrency: 1 })
  charge(amount: number): Promise<Charge> {
    return inputs(this.charges(amount));
  }

  private charges(amount: number): Record<Charge['provider'], Undoable<Charge>> {
    return {
      card: this.chargeStep.with({ provider: 'card', amount }),
      wallet: this.chargeStep.with({ provider: 'wallet', amount }),
    };
  }
}
