/** The ms for which a slow statement holds up the next. */
const LINGER = 2;
const MAX_ITEMS = 100;

interface Batch<Item, Result> {
  items: Item[];
  result: Promise<Result>;
  leave(): void;
}

/**
 * Lets the requests that come while a statement is on its way share the next one. A statement costs
 * far more than a row, so under load this more than doubles the rate; a lone request does not wait.
 */
export class Batcher<Item, Result> {
  #next: Batch<Item, Result> | undefined;
  #underWay = 0;

  constructor(private readonly send: (items: Item[]) => Promise<Result>) {}

  /** Gives the result of the whole batch. */
  add(item: Item): Promise<Result> {
    const batch = (this.#next ??= this.#open());
    if (batch.items.push(item) === MAX_ITEMS) {
      this.#next = undefined;
      batch.leave();
    }
    return batch.result;
  }

  #open(): Batch<Item, Result> {
    const items: Item[] = [];
    let leave!: () => void;
    const leaving = new Promise<void>((resolve) => (leave = resolve));
    const timer = this.#underWay ? setTimeout(leave, LINGER) : void leave();
    const result = leaving.then(async () => {
      clearTimeout(timer);
      if (this.#next?.items === items) this.#next = undefined;
      this.#underWay++;
      try {
        return await this.send(items);
      } finally {
        this.#underWay--;
        this.#next?.leave();
      }
    });
    return { items, result, leave };
  }
}
