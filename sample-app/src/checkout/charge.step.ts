import {
  Durable,
  DurableStep,
  type StepContext,
  type UndoContext,
} from 'nestjs-promise-logic/durable';
import { UpstreamClient } from './upstream.client.js';

interface Payment {
  provider: 'card' | 'wallet';
  amount: number;
}

export interface Charge extends Payment {
  id: string;
  receipt: string;
}

@Durable('payments.charge')
export class ChargeStep extends DurableStep<Payment, Charge> {
  constructor(private readonly client: UpstreamClient) {
    super();
  }

  run({ provider, amount }: Payment, { id }: StepContext): Promise<Charge> {
    return this.client.create(provider, id, { amount });
  }

  /** Refunds the receipt. After a crash or a lost reply there is none, so it cancels by `id`. */
  undo({ provider }: Payment, { id, result, signal }: UndoContext<Charge>): Promise<void> {
    return result
      ? this.client.refund(provider, result.receipt, signal)
      : this.client.cancel(provider, id, signal);
  }
}
