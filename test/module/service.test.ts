import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { PromiseLogic, PromiseLogicModule, PromiseLogicService } from 'nestjs-promise-logic';
import * as gates from 'nestjs-promise-logic/gates';
import { bootContext, closeLater } from '../support/servers.js';

async function start(options?) {
  const { app } = await bootContext({ imports: [PromiseLogicModule.forRoot(options)] });
  return { app, logic: app.get(PromiseLogicService) };
}

describe("the service's afterCommit", () => {
  test('runs after the commit, and not after a rollback', async () => {
    const { app, logic } = await start();
    closeLater(() => app.close());
    const events = [];
    const order = (name, fails) =>
      logic.atomic(async () => {
        logic.afterCommit(() => events.push(`mail ${name}`));
        events.push(`save ${await logic.step(name)}`);
        if (fails) throw new Error('Not saved');
      });
    await expect(order('a', true)).rejects.toThrow('Not saved');
    await order('b', false);
    await setImmediate();
    expect(events).toEqual(['save a', 'save b', 'mail b']);
  });

  test('is waited for when its app closes', async () => {
    const { app, logic } = await start();
    let send;
    logic.afterCommit(() => new Promise((resolve) => (send = resolve)));
    const events = [];
    const closing = app.close().then(() => events.push('closed'));
    for (let turn = 0; turn < 20; turn++) await setImmediate();
    events.push('sent');
    send();
    await closing;
    expect(events).toEqual(['sent', 'closed']);
  });

  test("gives way to a custom name, and to a subclass's method", async () => {
    const { app, logic } = await start({ rename: { or: 'afterCommit' } });
    closeLater(() => app.close());
    expect(await logic.afterCommit([7])).toBe(7);
    class Own extends PromiseLogicService {
      afterCommit = () => 'field';
    }
    class WithMethod extends PromiseLogicService {
      afterCommit() {
        return 'method';
      }
    }
    expect([new Own().afterCommit(), new WithMethod().afterCommit()]).toEqual(['field', 'method']);
  });
});

test('PromiseLogic has each member of the service, since its type lets it stand in for one', async () => {
  const missing = Object.keys(new PromiseLogicService()).filter((name) => !PromiseLogic[name]);
  expect(missing).toEqual([]);
  expect(await PromiseLogic.atomic(() => PromiseLogic.step(1))).toBe(1);
  expect(Object.keys(PromiseLogic)).not.toContain('atomic');
  expect(PromiseLogic).toBe(gates.PromiseLogic);
});
