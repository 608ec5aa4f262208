import 'reflect-metadata';
import { Controller, Get, Injectable, Module, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  Atomic,
  InjectPromiseLogic,
  inputs,
  Majority,
  MaxTimer,
  PromiseLogicModule,
  PromiseLogicService,
  RequestSignal,
  step,
  undoable,
  Xor,
} from 'nestjs-promise-logic';
import { or } from 'nestjs-promise-logic/gates';
import { toResult } from 'nestjs-promise-logic/results';

const naming = { prefix: 'api_', rename: { and: 'all' } } as const;

@Injectable()
class Prices {
  // Passes only under the module's default `max`.
  @MaxTimer(5000)
  @Majority()
  quotes(signal: AbortSignal): Promise<number[]> {
    return inputs([1, () => Promise.reject(new Error('down'))], { signal });
  }
}

@Injectable()
class Orders {
  readonly events: string[] = [];

  constructor(private readonly logic: PromiseLogicService) {}

  @Atomic()
  async place(): Promise<never> {
    await step(this.write('charge'));
    await this.logic.step(this.write('stock'));
    throw new Error('unsaved');
  }

  private write(name: string) {
    return undoable(
      async () => this.events.push(`+${name}`),
      () => this.events.push(`-${name}`),
    );
  }
}

@Controller()
class Routes {
  constructor(
    private readonly prices: Prices,
    private readonly orders: Orders,
    private readonly logic: PromiseLogicService<typeof naming>,
    @InjectPromiseLogic('billing') private readonly billing: PromiseLogicService,
  ) {}

  @Get('quotes')
  async quotes(@RequestSignal() signal: AbortSignal) {
    const { data } = await toResult(or([2]));
    return this.logic.api_all([this.prices.quotes(signal), data]);
  }

  @Get('order')
  async order() {
    const { error } = await toResult(this.orders.place());
    return [...this.orders.events, error?.message].join();
  }

  @Get('twice')
  @Xor()
  twice() {
    return [1, 2];
  }

  @Get('billing')
  bill() {
    return this.billing.or([]);
  }

  @Xor()
  @Get('guarded')
  @UseGuards({ canActivate: () => false })
  guarded() {
    return [1];
  }
}

@Module({
  imports: [
    PromiseLogicModule.forRoot({ ...naming, defaults: { max: 0.4 } }),
    PromiseLogicModule.register({ name: 'billing', errors: { OR_ERROR: 402 } }),
  ],
  controllers: [Routes],
  providers: [Prices, Orders],
})
class App {}

export async function run(): Promise<string> {
  const app = await NestFactory.create(App, { logger: ['error'], forceCloseConnections: true });
  await app.listen(0, '127.0.0.1');
  const replies: unknown[] = [];
  for (const route of ['quotes', 'twice', 'billing', 'guarded', 'order']) {
    const response = await fetch(`${await app.getUrl()}/${route}`);
    replies.push(response.ok ? await response.text() : response.status);
  }
  await app.close();
  return replies.join(' ');
}
