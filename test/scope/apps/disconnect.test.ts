import { once } from 'node:events';
import { get } from 'node:http';
import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Inject, Injectable, Sse, UseGuards } from '@nestjs/common';
import {
  and,
  Atomic,
  CancelOnDisconnect,
  or,
  PromiseLogicModule,
  step,
  undoable,
} from 'nestjs-promise-logic';
import { concat, defer, of } from 'rxjs';
import { deferred, eventually, flush } from '../../support/async.js';
import { ADAPTERS, boot, serve } from '../../support/servers.js';

@Injectable()
class Feed {
  constructor(@Inject('URL') private readonly url) {}
  async read() {
    await flush();
    return or([({ signal }) => fetch(this.url, { signal }).then((response) => response.text())]);
  }
}

@Injectable()
class Prices {
  constructor(@Inject(Feed) private readonly feed) {}
  async quote() {
    await flush();
    return { price: await this.feed.read() };
  }
}

@Injectable()
class Orders {
  events = [];
  constructor(@Inject(Prices) private readonly prices) {}

  async place() {
    const note = (event) => () => this.events.push(event);
    try {
      await step(undoable(note('charged'), note('refunded')));
      return await and({ quote: this.prices.quote() });
    } catch (error) {
      this.events.push(error.type);
      throw error;
    }
  }

  @Atomic()
  async placeAtomically() {
    return this.place();
  }
}

const untilClientLeaves = {
  entered: deferred(),
  canActivate(context) {
    const reply = context.switchToHttp().getResponse();
    this.entered.resolve();
    return new Promise((resolve) => (reply.raw ?? reply).once('close', () => resolve(true)));
  },
};

@Controller('route')
class ByRoute {
  constructor(@Inject(Orders) private readonly orders) {}

  @Get('plain') @CancelOnDisconnect() plain() {
    return this.orders.place();
  }
  @Get('atomic') @CancelOnDisconnect() atomic() {
    return this.orders.placeAtomically();
  }
  @Atomic() @CancelOnDisconnect() @Get('both') async both() {
    return this.orders.place();
  }
  @Get('guarded') @UseGuards(untilClientLeaves) @CancelOnDisconnect() guarded() {
    return this.orders.place();
  }
  @Sse('events') @CancelOnDisconnect() events() {
    return concat(
      of({ data: 'hello' }),
      defer(() => this.orders.place()),
    );
  }
  @Get('unmarked') async unmarked() {
    this.orders.events.push(await this.orders.place());
  }
}

@Controller('controller')
@CancelOnDisconnect()
class ByController {
  constructor(@Inject(Orders) private readonly orders) {}

  @Get('plain') plain() {
    return this.orders.place();
  }
  @Get('atomic') atomic() {
    return this.orders.placeAtomically();
  }
}

describe.each(ADAPTERS)('on %s', (_, adapter) => {
  async function start() {
    const reads = [];
    const upstream = await serve((request, response) => {
      const read = { closed: false, answer: () => response.end('7') };
      request.socket.once('close', () => (read.closed = true));
      reads.push(read);
    });
    const { app, url, ...rest } = await boot(
      {
        imports: [PromiseLogicModule.forRoot()],
        controllers: [ByRoute, ByController],
        providers: [Feed, Prices, Orders, { provide: 'URL', useValue: upstream }],
      },
      adapter(),
    );
    const connect = (path) =>
      get(url + path, { agent: false }, (response) => response.on('error', () => {})).on(
        'error',
        () => {},
      );
    return { app, reads, connect, events: app.get(Orders).events, ...rest };
  }

  const KEPT = ['charged', 'ABORT_ERROR'];
  const UNDONE = [...KEPT, 'refunded'];

  test.each([
    ['/route/plain', KEPT],
    ['/route/atomic', UNDONE],
    ['/route/both', UNDONE],
    ['/route/events', KEPT],
    ['/controller/plain', KEPT],
    ['/controller/atomic', UNDONE],
  ])('leaving %s closes the socket of its read, and of no other', async (path, expected) => {
    const { reads, connect, request, events, errors } = await start();
    const staying = request('/route/atomic');
    await eventually(() => reads.length, 1);
    const client = connect(path);
    await eventually(() => reads.length, 2);
    client.destroy();
    await eventually(() => reads.map(({ closed }) => closed), [false, true]);
    reads[0].answer();
    expect((await staying).body).toEqual({ quote: { price: '7' } });
    await eventually(() => events, ['charged', ...expected]);
    expect(errors).toEqual([]);
  });

  test('a client that left during a guard starts no task', async () => {
    const { reads, connect, events, errors } = await start();
    untilClientLeaves.entered = deferred();
    const client = connect('/route/guarded');
    await untilClientLeaves.entered.promise;
    client.destroy();
    await eventually(() => events, ['ABORT_ERROR']);
    expect([reads, errors]).toEqual([[], []]);
  });

  test('without the decorator, the read goes on', async () => {
    const { app, reads, connect, events } = await start();
    const client = connect('/route/unmarked');
    const [, response] = await once(app.getHttpServer(), 'request');
    await eventually(() => reads.length, 1);
    client.destroy();
    await once(response, 'close');
    await flush();
    expect([reads[0].closed, events]).toEqual([false, ['charged']]);
    reads[0].answer();
    await eventually(() => events, ['charged', { quote: { price: '7' } }]);
  });
});
