import {
  Durable,
  DurableStep,
  type StepContext,
  type UndoContext,
} from 'nestjs-promise-logic/durable';
import { UpstreamClient } from './upstream.client.js';

interface Item {
  sku: string;
}

export interface Reservation extends Item {
  id: string;
}

@Durable('stock.reserve')
export class ReserveStep extends DurableStep<Item, Reservation> {
  constructor(private readonly client: UpstreamClient) {
    super();
  }

  run(item: Item, { id }: StepContext): Promise<Reservation> {
    return this.client.create('stock', id, item);
  }

  undo(_: Item, { id, signal }: UndoContext): Promise<void> {
    return this.client.cancel('stock', id, signal);
  }
}
