import { execFileSync } from 'node:child_process';
import { describe, expect, jest, test } from '@jest/globals';
import { Injectable, Scope } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  allRejected,
  getPromiseLogicToken,
  InjectPromiseLogic,
  Majority,
  PromiseLogicModule,
  PromiseLogicService,
  toHttpException,
  undoable,
} from 'nestjs-promise-logic';
import {
  advance,
  after,
  deferred,
  fail,
  flush,
  never,
  reasonOf,
  useFakeTimers,
  watch,
} from '../support/async.js';
import { bootContext, moduleOf } from '../support/servers.js';

const naming = { prefix: 'api_', suffix: '_call', rename: { and: 'all' } } as const;

@Injectable()
class Consumer {
  constructor(public logic: PromiseLogicService<typeof naming>) {}

  @Majority()
  half() {
    return [1, 2, fail, fail];
  }
}

@Injectable({ scope: Scope.TRANSIENT })
class Inheritor extends Consumer {}

async function start(options) {
  const booted = await bootContext({
    imports: [PromiseLogicModule.forRoot(options)],
    providers: [Consumer, Inheritor],
  });
  return { ...booted, logic: booted.app.get(PromiseLogicService) };
}

class OptionsFactory {
  create() {
    return naming;
  }
}

test.each([
  ['forRoot', PromiseLogicModule.forRoot(naming)],
  ['useFactory', PromiseLogicModule.forRootAsync({ useFactory: async () => naming })],
  ['useClass', PromiseLogicModule.forRootAsync({ useClass: OptionsFactory })],
])('%s gives every module the service, with standard and custom names', async (_, module) => {
  const { app } = await bootContext({ imports: [module, moduleOf({ providers: [Consumer] })] });
  const { api_all_call, and, createFlipFlop } = app.get(Consumer).logic;
  expect([await api_all_call([1]), await and([2]), createFlipFlop(true).getState()]).toEqual([
    [1],
    [2],
    true,
  ]);
});

test('the service works as a plain provider, with no module', async () => {
  const module = await Test.createTestingModule({
    providers: [PromiseLogicService, Consumer],
  }).compile();
  expect(await module.get(Consumer).logic.or([1])).toBe(1);
});

test('defaults reach the gates that take them, and a call overrides them', async () => {
  const { logic } = await start({ defaults: { max: '0.2', timeout: 5 } });
  expect(await logic.majority([1, fail, fail])).toEqual([1]);
  await expect(logic.majority([1, fail, fail], { max: 0.5 })).rejects.toHaveProperty(
    'kind',
    'too-few',
  );
  await expect(logic.and([never], { timeout: undefined })).rejects.toThrow('after 5 ms');
  expect(await logic.and([after(20, 1)], { timeout: Infinity })).toEqual([1]);
  expect(await logic.consensus([1, 2, 2], { count: 2 })).toBe(2);
});

test('a default inputTimeout counts a hung input as rejected', async () => {
  const { logic } = await start({ defaults: { inputTimeout: 5 } });
  expect(await logic.allRejected([never])).toMatchObject([{ type: 'TIMEOUT_ERROR' }]);
});

test("decorators use their own app's defaults and observers", async () => {
  const onStart = jest.fn();
  const lenient = await start({ defaults: { max: 0.4 }, observers: [{ onStart }] });
  const strict = await start();
  expect(await lenient.app.get(Consumer).half()).toEqual([1, 2]);
  expect(await (await lenient.app.resolve(Inheritor)).half()).toEqual([1, 2]);
  await reasonOf(strict.app.get(Consumer).half());
  await reasonOf(new Consumer().half());
  expect(onStart.mock.calls.map(([call]) => call.name)).toEqual(['Consumer.half', 'Consumer.half']);
});

test('named instances have options of their own', async () => {
  @Injectable()
  class Two {
    @InjectPromiseLogic('lenient') lenient;
    constructor(@InjectPromiseLogic('billing') public billing) {}
  }
  const { app } = await bootContext({
    imports: [
      PromiseLogicModule.forRoot({ errors: { OR_ERROR: 503 } }),
      PromiseLogicModule.register({ name: 'billing', prefix: 'b_', errors: { OR_ERROR: 402 } }),
      PromiseLogicModule.registerAsync({
        name: 'lenient',
        useFactory: () => ({ defaults: { max: 0 } }),
      }),
    ],
    providers: [Two],
  });
  const { billing, lenient } = app.get(Two);
  expect(billing).toBe(app.get(getPromiseLogicToken('billing')));
  expect(await lenient.majority([1, fail, fail])).toEqual([1]);
  const status = async (gate) => toHttpException(await reasonOf(gate)).getStatus();
  expect([
    await status(billing.b_or([])),
    await status(app.get(PromiseLogicService).or([])),
  ]).toEqual([402, 503]);
});

test.each([
  [{ prefx: 'a' }, /PromiseLogicModule does not take "prefx"/],
  [{ defaults: { timeout: '2s' } }, /defaults: timeout must be .* got "2s"/],
  [{ defaults: { hedge: 1 } }, /does not take "hedge"/],
  [{ errors: { X: 200 } }, /errors.X must be a status from 400 to 599/],
  [{ shutdownTimeout: -1 }, /shutdownTimeout/],
  [{ rename: { and: 'or', or: 'any' } }, /"or" would hide/],
  [{ rename: { and: 'createFlipFlop' } }, /would hide/],
  [{ rename: { and: 'constructor' } }, /would hide/],
  [{ rename: { and: 'onModuleInit' } }, /would hide/],
])('%j stops the start-up', async (options, message) => {
  await expect(start(options)).rejects.toThrow(message);
});

test('register needs a name', () => {
  expect(() => PromiseLogicModule.register({})).toThrow(/name must be a string/);
});

describe('undo', () => {
  test.each([
    ['the service', (logic) => logic.allRejected],
    ['a static gate', () => allRejected],
  ])('close waits for a running undoable of %s, and then for its undo', async (_, gateOf) => {
    const { app, logic } = await start();
    const [work, undo] = [deferred(), deferred()];
    await gateOf(logic)(
      [
        undoable(
          () => work.promise,
          () => undo.promise,
        ),
        fail,
      ],
      { early: true },
    );
    const closing = watch(app.close());
    await after(10);
    work.resolve();
    await after(10);
    expect(closing.status).toBe('pending');
    undo.resolve();
    await flush();
    expect(closing.status).toBe('fulfilled');
  });

  test('close gives up after shutdownTimeout, and says so', async () => {
    const { app, logic, warnings } = await start({ shutdownTimeout: 20 });
    await logic.allRejected([undoable(() => 1, never)]);
    await app.close();
    expect(warnings).toEqual([expect.stringContaining('1 undoables or undos still running')]);
  });

  describe('with no shutdownTimeout set', () => {
    useFakeTimers();

    test('close waits five seconds', async () => {
      const { app, logic } = await start();
      await logic.allRejected([undoable(() => 1, never)]);
      const closing = watch(app.close());
      await advance(4999);
      expect(closing.status).toBe('pending');
      await advance(1);
      expect(closing.status).toBe('fulfilled');
    });
  });

  test("a failure goes to Nest's logger", async () => {
    const { app, logic, errors } = await start();
    await logic.allRejected({
      card: undoable(
        () => 1,
        () => fail(new Error('no refund')),
      ),
    });
    await app.close();
    expect(errors).toEqual(['The undo of "card" in "allRejected" failed: Error: no refund']);
  });
});

// nestjs-cls is CommonJS and requires Nest's ESM, which Node can do and Jest on Node 20 cannot.
test("the caller's context reaches a hedged task, and an undo that another context set off", () => {
  const output = execFileSync(process.execPath, ['test/module/cls-app.js'], { encoding: 'utf8' });
  expect(JSON.parse(output)).toEqual({ hedgedFor: ['a', 'b'], undoneFor: ['a', 'b'] });
});
