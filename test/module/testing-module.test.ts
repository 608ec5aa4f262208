import { inspect } from 'node:util';
import { expect, jest, test } from '@jest/globals';
import { Injectable, Scope } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  And,
  MaxTimer,
  PromiseLogicModule,
  PromiseLogicService,
  undoable,
} from 'nestjs-promise-logic';
import { fail, flush, reasonOf } from '../support/async.js';

@Injectable()
class Orders {
  region = 'eu';

  @MaxTimer(1000)
  @And()
  place(undo) {
    return [undoable(() => 'charge', undo), fail];
  }
}

@Injectable({ scope: Scope.TRANSIENT })
class RushOrders extends Orders {}

const anything = () =>
  new Proxy(() => {}, { get: (_, key) => (key === 'then' ? undefined : anything()) });

test.each([
  ['an empty object', () => ({})],
  ['a deep mock', anything],
])('gates still undo when useMocker answers every token with %s', async (_, mocker) => {
  const module = await Test.createTestingModule({ providers: [Orders, PromiseLogicService] })
    .useMocker(mocker)
    .compile();
  const undo = jest.fn();
  const errors = [
    await reasonOf(module.get(Orders).place(undo)),
    await reasonOf(module.get(PromiseLogicService).and([undoable(() => 'hold', undo), fail])),
  ];
  await flush();
  expect(errors).toMatchObject([{ type: 'AND_ERROR' }, { type: 'AND_ERROR' }]);
  expect(undo.mock.calls.map(([value]) => value)).toEqual(['charge', 'hold']);
});

test('a decorated provider gets its module, and shows no trace of it', async () => {
  const onStart = jest.fn();
  const module = await Test.createTestingModule({
    imports: [PromiseLogicModule.forRoot({ observers: [{ onStart }] })],
    providers: [Orders, RushOrders],
  })
    .useMocker(anything)
    .compile();
  for (const orders of [module.get(Orders), await module.resolve(RushOrders)]) {
    expect(orders).toEqual({ region: 'eu' });
    expect(Reflect.ownKeys({ ...orders })).toEqual(['region']);
    expect(inspect(orders)).toMatch(/^\w+ { region: 'eu' }$/);
    await reasonOf(orders.place(() => {}));
  }
  expect(onStart).toHaveBeenCalledTimes(2);
});
