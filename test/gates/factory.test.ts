import { getEventListeners } from 'node:events';
import { describe, expect, test } from '@jest/globals';
import * as gates from 'nestjs-promise-logic/gates';
import { flush, watch } from '../support/async.js';

const { createFlipFlop, createPromiseLogic, PromiseLogic } = gates;

describe('createPromiseLogic', () => {
  test('gives every gate under its custom name, and no other', async () => {
    const logic = createPromiseLogic({
      prefix: 'api_',
      suffix: '_call',
      rename: { and: 'all', or: undefined },
    });
    expect(await logic.api_all_call([1])).toEqual([1]);
    expect(await logic.api_or_call([1])).toBe(1);
    expect(Object.keys(logic)).toHaveLength(17);
    expect(logic.api_and_call).toBeUndefined();
  });

  test('every gate is also a named export and a member of PromiseLogic', () => {
    for (const name of Object.keys(createPromiseLogic())) {
      expect(gates[name]).toBeInstanceOf(Function);
      expect(gates[name]).toBe(PromiseLogic[name]);
    }
  });

  test.each([
    [{ rename: { adn: 'all' } }, /rename does not take "adn"/],
    [{ rename: { and: 'or' } }, /name of or must be unique.* got "or"/],
    [{ rename: { and: 'then' } }, /got "then"/],
    [{ prefix: 1 }, /prefix must be a string/],
    [{ observers: {} }, /observers must be an array/],
  ])('refuses %j', (options, message) => {
    expect(() => createPromiseLogic(options)).toThrow(message);
  });
});

describe('createFlipFlop', () => {
  test('holds a boolean', async () => {
    const { getState, set, toggle } = PromiseLogic.createFlipFlop();
    expect([getState(), await toggle(), await set(true), await toggle()]).toEqual([
      false,
      true,
      true,
      false,
    ]);
    await expect(set('yes')).rejects.toThrow(/state must be true or false/);
    expect(() => createFlipFlop(1)).toThrow(/initial must be true or false/);
  });

  test('the same state is no change, and a brief flip is one', async () => {
    const flag = createFlipFlop(true);
    expect(await flag.waitFor(true)).toBe(true);
    const waits = [watch(flag.waitForChange()), watch(flag.waitFor(false))];
    await flag.set(true);
    await flush();
    expect(waits.map(({ status }) => status)).toEqual(['pending', 'pending']);
    flag.toggle();
    flag.toggle();
    await flush();
    expect(waits.map(({ value }) => value)).toEqual([false, false]);
  });

  test('a wait can be aborted, and leaves no listener', async () => {
    const flag = createFlipFlop();
    const controller = new AbortController();
    const { signal } = controller;
    await Promise.all([flag.waitForChange({ signal }), flag.toggle()]);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
    const wait = flag.waitFor(false, { signal });
    controller.abort('stop');
    await expect(wait).rejects.toMatchObject({ type: 'ABORT_ERROR', cause: 'stop' });
    await expect(flag.waitForChange({ signal })).rejects.toHaveProperty('type', 'ABORT_ERROR');
  });
});
