// Random async programs. The oracle is told only what the program itself could see: how each
// function ended, and which inputs each gate gave.
import { getEventListeners } from 'node:events';
import { expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { atomic, detach, optional, PromiseLogic, undoable } from 'nestjs-promise-logic';
import { advance, after, unhandledIn, useFakeTimers } from '../support/async.js';
import { muteWarnings } from '../support/warnings.js';

muteWarnings();
useFakeTimers();

const time = fc.nat(4).map((steps) => steps * 5);
const maybe = (arbitrary) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: 3 }, { arbitrary, weight: 1 });
const kind = (name, fields) => fc.record({ kind: fc.constant(name), ...fields });
const weighted = (...pairs) =>
  fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));

const write = kind('write', {
  ms: time,
  undoMs: time,
  ok: fc.constantFrom(true, true, true, true, true, false),
});

function body(depth) {
  const inner = depth ? body(depth - 1) : fc.constant([]);
  const input = fc
    .tuple(
      fc.oneof(write, kind('task', { body: inner })),
      maybe(fc.record({ timeout: maybe(time) })),
    )
    .map(([input, optional]) => ({ ...input, optional }));
  const common = {
    inputs: fc.array(input, { minLength: 1, maxLength: 3 }),
    concurrency: maybe(fc.constant(1)),
    timeout: maybe(time),
    inputTimeout: maybe(time),
  };
  const gate = kind('gate', {
    ...common,
    gate: fc.constantFrom(
      'and',
      'and',
      'or',
      'xor',
      'race',
      'majority',
      'allSettled',
      'allFulfilled',
    ),
    // A `then` that takes `ms`, between the gate and a `maxTimer`.
    handler: maybe(fc.record({ ms: time, ok: fc.constantFrom(true, true, false), limit: time })),
  });
  const quorum = kind('gate', {
    gate: fc.constantFrom('or', 'majority'),
    inputs: fc.array(write, { minLength: 2, maxLength: 3 }),
    timeout: maybe(time),
    stragglers: fc.constant('keep'),
  });
  const stream = kind('stream', {
    ...common,
    reads: fc.integer({ min: 1, max: 3 }),
    pause: time,
    leave: fc.constantFrom('return', 'throw'),
  });
  const statement = weighted(
    [4, write],
    [4, gate],
    [1, quorum],
    [1, stream],
    [1, kind('sleep', { ms: time })],
    [1, kind('throw', {})],
    [2, kind('try', { body: inner })],
    [2, kind('atomic', { body: inner, abortAt: maybe(time), limit: maybe(time) })],
    [1, kind('branch', { body: inner })],
    [1, kind('detach', { writes: write })],
  );
  return fc.array(statement, { minLength: 1, maxLength: 4 });
}

async function play(root) {
  const faults = [];
  const effects = [];
  const signals = [];
  let clock = 0;
  const check = (condition, fault) => condition || faults.push(fault);

  // A frame is a function or an input. `dropped` is set if it threw or its gate did not give it.
  const frameIn = (parent, fields) => ({ parent, dropped: false, order: clock++, ...fields });
  const around = (frame) => (frame ? [frame, ...around(frame.parent)] : []);

  function effectIn(frame, { ms, undoMs, ok }) {
    const effect = { frame, undone: 0 };
    return undoable(
      async () => {
        check(!around(frame).some(({ failed }) => failed), 'a task started in a failed scope');
        if (ms) await after(ms);
        if (!ok) throw 'refused';
        effects.push(effect);
      },
      async () => {
        effect.undone++;
        effect.undoStartedAt = clock++;
        if (undoMs) await after(undoMs);
        effect.undoEndedAt = clock++;
      },
    );
  }

  /** Each input gives its index. `keep` is told the inputs that stand; the rest are dropped. */
  function prepare({ inputs, concurrency, timeout, inputTimeout, stragglers }, frame) {
    const order = clock++;
    const frames = inputs.map((_, turn) => frameIn(frame, { order, turn: concurrency && turn }));
    const bare = inputs.map((input, index) => {
      if (input.kind === 'task') return () => runBody(input.body, frames[index]).then(() => index);
      const { task, undo } = effectIn(frames[index], input);
      return undoable(() => task().then(() => index), undo);
    });
    return {
      list: inputs.map((input, index) =>
        input.optional ? optional(bare[index], 'fallback', input.optional) : bare[index],
      ),
      options: { concurrency, timeout, inputTimeout, stragglers },
      keep: (given) =>
        frames.forEach((input, index) => (input.dropped = input.failed = !given.includes(index))),
    };
  }

  async function runGate(statement, frame) {
    const { gate, inputs, stragglers, handler } = statement;
    const { list, options, keep } = prepare(statement, frame);
    let given = [];
    function receive(value) {
      given = [value].flat().map((item) => (item.status ? item.value : item));
      // Every write of a quorum that passes stands, however late it lands.
      if (stragglers) given = [...inputs.keys()];
      keep(given);
    }
    async function handle(value) {
      receive(value);
      if (handler.ms) await after(handler.ms);
      if (!handler.ok) throw 'thrown';
    }
    try {
      const result = PromiseLogic[gate](list, options);
      if (handler) await result.then(handle).maxTimer(handler.limit);
      else receive(await result);
    } finally {
      keep(given);
    }
  }

  async function runStream(statement, frame) {
    const { reads, pause, leave } = statement;
    const { list, options, keep } = prepare(statement, frame);
    const given = [];
    try {
      const entries = PromiseLogic.stream(list, options);
      for await (const { value } of entries) {
        given.push(value);
        if (pause) await after(pause);
        if (given.length < reads) continue;
        if (leave === 'throw') await entries.throw('thrown');
        break;
      }
    } finally {
      keep(given);
    }
  }

  function runAtomic({ body, abortAt, limit }, parent) {
    const controller = new AbortController();
    signals.push(controller.signal);
    if (abortAt !== undefined) setTimeout(() => controller.abort(), abortAt);
    const frame = frameIn(parent, { isAtomic: true });
    const fn = () =>
      runBody(body, frame).catch((error) => {
        frame.dropped = true;
        // It takes a moment for the throw to reach the scope.
        setTimeout(() => (frame.failed = true));
        throw error;
      });
    const result = atomic(fn, { signal: controller.signal }).maxTimer(limit ?? Infinity);
    return result.catch((error) => {
      if (limit === undefined) frame.answeredAt = clock++;
      throw error;
    });
  }

  // A branch ends before its function does, unless that throws: then nobody waits for it.
  async function runBody(statements, frame) {
    const branches = [];
    for (const statement of statements) {
      const { kind } = statement;
      if (kind === 'write') {
        const input = frameIn(frame);
        await PromiseLogic.step(effectIn(input, statement)).catch((error) => {
          input.dropped = true;
          throw error;
        });
      } else if (kind === 'gate') await runGate(statement, frame);
      else if (kind === 'stream') await runStream(statement, frame);
      else if (kind === 'sleep') await after(statement.ms);
      else if (kind === 'throw') throw 'thrown';
      else if (kind === 'try')
        await runBody(
          statement.body.filter((s) => s.kind !== 'branch'),
          frame,
        ).catch(() => {});
      else if (kind === 'atomic') await runAtomic(statement, frame);
      else if (kind === 'branch')
        branches.push(
          runBody(
            statement.body.filter((s) => s.kind !== 'branch'),
            frame,
          ).catch(() => {}),
        );
      else await detach(() => PromiseLogic.step(effectIn(undefined, statement.writes)));
    }
    await Promise.all(branches);
  }

  runAtomic(root, undefined).catch(() => {});
  await advance(9000);

  expect(faults).toEqual([]);
  const stands = ({ frame }) => !around(frame).some(({ dropped }) => dropped);
  expect(effects.map(({ undone }) => undone)).toEqual(
    effects.map((effect) => (stands(effect) ? 0 : 1)),
  );

  const undoneBy = (effect) => around(effect.frame).find(({ dropped }) => dropped);
  const undone = effects.filter((effect) => !stands(effect));
  for (const older of undone) {
    const scope = undoneBy(older);
    if (scope.answeredAt && stands({ frame: scope.parent }))
      check(older.undoEndedAt < scope.answeredAt, 'the caller was answered before the undo');
    for (const newer of undone.filter((other) => other !== older && undoneBy(other) === scope)) {
      // Where their paths part, they are in two gates of one function, or two inputs of one gate.
      const [a, b] = [
        [older, newer],
        [newer, older],
      ].map(([one, other]) =>
        around(one.frame).findLast((frame) => !around(other.frame).includes(frame)),
      );
      if (a.order === b.order ? a.turn < b.turn : a.order < b.order)
        check(newer.undoEndedAt < older.undoStartedAt, 'what was older was undone first');
    }
  }
  expect(faults).toEqual([]);
  expect(signals.flatMap((signal) => getEventListeners(signal, 'abort'))).toEqual([]);
  expect(jest.getTimerCount()).toBe(0);
  return effects;
}

test('random async programs keep every invariant', async () => {
  const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
  const seen = { kept: 0, undone: 0 };
  const program = fc.record({ body: body(2), abortAt: maybe(time), limit: maybe(time) });
  const unhandled = await unhandledIn(() =>
    fc.assert(
      fc.asyncProperty(program, async (root) => {
        for (const { undone } of await play(root)) seen[undone ? 'undone' : 'kept']++;
      }),
      { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 1000) },
    ),
  );
  expect(unhandled).toEqual([]);
  expect(logged.mock.calls.filter(([, line]) => !line.startsWith('The straggler'))).toEqual([]);
  expect(Math.min(seen.kept, seen.undone)).toBeGreaterThan(300);
}, 120_000);
