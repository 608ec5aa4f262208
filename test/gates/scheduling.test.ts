import { describe, expect, jest, test } from '@jest/globals';
import { allRejected, and, atLeast, consensus, majority, or } from 'nestjs-promise-logic/gates';
import { advance, after, never, probe, reasonOf, useFakeTimers, watch } from '../support/async.js';

useFakeTimers();

const probes = (count) => Array.from({ length: count }, probe);
const starts = (tasks) => tasks.map((task) => task.starts).join('');

describe('concurrency', () => {
  test('or with 1 is failover in order', async () => {
    const tasks = probes(3);
    const gate = or(tasks, { concurrency: 1 });
    expect(starts(tasks)).toBe('100');
    tasks[0].reject('down');
    await advance(0);
    tasks[1].resolve('second');
    expect(await gate).toBe('second');
    expect(starts(tasks)).toBe('110');
  });

  test('tasks that never started are listed as skipped', async () => {
    const tasks = probes(3);
    const gate = and(tasks, { concurrency: 2 });
    tasks[1].reject('down');
    expect((await reasonOf(gate)).results.map(({ status }) => status)).toEqual([
      'pending',
      'rejected',
      'skipped',
    ]);
  });

  test('promises take no place', async () => {
    expect(await or([never(), never(), () => 'ran'], { concurrency: 1 })).toBe('ran');
  });

  test('nothing starts for a rule that cannot hold', async () => {
    const tasks = probes(2);
    await reasonOf(atLeast(tasks, { count: 3 }));
    expect(starts(tasks)).toBe('00');
  });

  test('100,000 tasks that throw at once do not overflow the stack', async () => {
    const task = ({ key }) => {
      throw key;
    };
    const reasons = await allRejected(Array(100_000).fill(task), { concurrency: 1 });
    expect(reasons.filter((reason, index) => reason === index)).toHaveLength(100_000);
  });
});

describe('hedge', () => {
  test('one more task starts after each interval, and the losers are cancelled', async () => {
    const tasks = probes(4);
    const gate = or(tasks, { hedge: 50 });
    await advance(49);
    expect(starts(tasks)).toBe('1000');
    await advance(1);
    expect(starts(tasks)).toBe('1100');
    await advance(50);
    tasks[1].resolve('hedged');
    expect(await gate).toBe('hedged');
    expect(tasks.map(({ signal }) => signal?.aborted)).toEqual([true, false, true, undefined]);
    expect(jest.getTimerCount()).toBe(0);
  });

  test('a quorum starts what it needs, replaces a failure at once, and settles early', async () => {
    const tasks = probes(5);
    const state = watch(majority(tasks, { hedge: 1000 }));
    expect(starts(tasks)).toBe('11100');
    tasks[0].resolve('a');
    tasks[1].reject('down');
    await advance(0);
    expect(starts(tasks)).toBe('11110');
    tasks[2].resolve('c');
    tasks[3].resolve('d');
    await advance(0);
    expect([state.value, starts(tasks)]).toEqual([['a', 'c', 'd'], '11110']);
  });

  test('a disagreement starts another at once', async () => {
    const tasks = probes(3);
    const gate = consensus(tasks, { hedge: Infinity });
    tasks[0].resolve('old');
    tasks[1].resolve('new');
    await advance(0);
    tasks[2].resolve('new');
    expect(await gate).toBe('new');
  });

  test('a promise among the inputs counts as running', async () => {
    const task = probe();
    const state = watch(or([task, after(10, 'cached')], { hedge: 50 }));
    await advance(10);
    expect([state.value, task.starts]).toEqual(['cached', 0]);
  });

  test('concurrency still holds', async () => {
    const tasks = probes(4);
    watch(or(tasks, { hedge: 10, concurrency: 2 }));
    await advance(100);
    expect(starts(tasks)).toBe('1100');
    tasks[0].reject('down');
    await advance(0);
    expect(starts(tasks)).toBe('1110');
  });
});
