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
}

/** The charge carries the step's id, so any process can refund it without having seen the reply. */
@Durable('payments.charge')
export class ChargeStep extends DurableStep<Payment, Charge> {
  constructor(private readonly client: UpstreamClient) {
    super();
  }

  run({ provider, amount }: Payment, { id }: StepContext): Promise<Charge> {
    return this.client.create(provider, id, { amount });
  }

  undo({ provider }: Payment, { id, signal }: UndoContext): Promise<void> {
    return this.client.cancel(provider, id, signal);
  }
}
