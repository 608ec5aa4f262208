// What the example of a doc comment may take for granted. It can declare anything else itself.
import type { Task, Undoable } from 'nestjs-promise-logic';
import type { UndoJournal } from 'nestjs-promise-logic/durable';
import type { DataSource } from 'typeorm';

declare global {
  interface Receipt {
    id: string;
  }
  const id: string;
  const url: string;
  const order: { id: string; total: number };
  const charge: Undoable<Receipt>;
  const reserve: Undoable<string>;
  const primary: Task<string>;
  const backup: Task<string>;
  const replicas: Task<number>[];
  const cards: {
    charge(amount: number, key?: string): Promise<Receipt>;
    refund(receipt: Receipt | string): Promise<void>;
    cancelByKey(key: string): Promise<void>;
  };
  const orders: { save(order: object): Promise<void> };
  const mail: { confirm(order: object): Promise<void> };
  const dataSource: DataSource;
  const journal: UndoJournal;
}
