import { expect, test } from '@jest/globals';
import { ConflictException, Controller, Inject, Injectable, Param, Post } from '@nestjs/common';
import { and, Atomic, PromiseLogicModule, step, undoable } from 'nestjs-promise-logic';
import { after, deferred } from '../../support/async.js';
import { ADAPTERS, boot } from '../../support/servers.js';

const REQUESTS = 1000;
const AT_ONCE = 100;
const EFFECTS = ['account', 'charge', 'stock', 'label'];

/** A waiting query is started from the async context of whichever request frees a connection. */
class Pool {
  free = 8;
  waiting = [];
  handovers = 0;

  query(ms) {
    return new Promise((resolve) => {
      const start = () => setTimeout(() => (this.release(), resolve()), ms);
      if (this.free) return (this.free--, start());
      this.waiting.push(start);
    });
  }

  release() {
    if (!this.waiting.length) return this.free++;
    this.handovers++;
    this.waiting.shift()();
  }
}

@Injectable()
class Shop {
  pool = new Pool();
  log = new Map();
  aborted = new Set();
  /** Wakes the requests that wait for a batch, from the context of the first one. */
  timer;
  batch = deferred();
  rates;

  note(id, event) {
    this.log.set(id, [...(this.log.get(id) ?? []), event]);
  }

  write(id, effect) {
    const record = (event) => this.pool.query(id % 3).then(() => this.note(id, event));
    return undoable(
      () => record(`+${effect}`),
      () => record(`-${effect}`),
    );
  }

  async read(id) {
    return step(async ({ signal }) => {
      await this.pool.query(1);
      if (signal.aborted) this.aborted.add(id);
    });
  }

  async charge(id) {
    await this.read(id);
    return step(this.write(id, 'charge'));
  }

  @Atomic()
  async place(id, fails) {
    this.timer ??= setInterval(() => {
      this.batch.resolve();
      this.batch = deferred();
    }, 2);
    const rates = (this.rates ??= and([() => after(20, 7)]));
    await step(this.write(id, 'account'));
    await this.batch.promise;
    const { rate } = await and({ rate: rates, charge: this.charge(id) });
    await and([this.write(id, 'stock'), () => this.read(id)]);
    await step(this.write(id, 'label'));
    if (fails) throw new ConflictException(`Order ${id}`);
    return { id, rate };
  }
}

@Controller()
class Orders {
  constructor(@Inject(Shop) private readonly shop) {}

  @Post(':id/:outcome')
  place(@Param('id') id, @Param('outcome') outcome) {
    return this.shop.place(Number(id), outcome === 'fails');
  }
}

test.each([
  [...ADAPTERS[0], 'fails'],
  [...ADAPTERS[1], 'passes'],
])(
  'on %s, half of 1,000 requests fail and touch no other (case %#)',
  async (_, adapter, first) => {
    const { app, request, errors } = await boot(
      { imports: [PromiseLogicModule.forRoot()], controllers: [Orders], providers: [Shop] },
      adapter(),
    );
    const shop = app.get(Shop);
    const fails = (id) => (id % 2 === 0) === (first === 'fails');
    const replies = [];
    let next = 0;
    const client = async () => {
      for (let id; (id = next++) < REQUESTS;) {
        const { status, body } = await request(`/${id}/${fails(id) ? 'fails' : 'passes'}`, {
          method: 'POST',
        });
        replies[id] = [status, body.message ?? body];
      }
    };
    try {
      await Promise.all(Array.from({ length: AT_ONCE }, client));
    } finally {
      clearInterval(shop.timer);
    }

    const done = EFFECTS.map((effect) => `+${effect}`);
    const undone = EFFECTS.map((effect) => `-${effect}`).reverse();
    const ids = Array.from({ length: REQUESTS }, (_, id) => id);
    expect(replies).toEqual(
      ids.map((id) => (fails(id) ? [409, `Order ${id}`] : [201, { id, rate: [7] }])),
    );
    expect(ids.map((id) => shop.log.get(id))).toEqual(
      ids.map((id) => (fails(id) ? [...done, ...undone] : done)),
    );
    expect([[...shop.aborted], errors]).toEqual([[], []]);
    expect(shop.pool.handovers).toBeGreaterThan(REQUESTS);
  },
  60_000,
);
