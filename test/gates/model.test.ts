// Random trees of gates. Each is run twice: with an observer, and without one, when plain promises
// take the fast path. Both runs must keep every invariant, and do the same things at the same times.
import { getEventListeners } from 'node:events';
import { expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { createPromiseLogic, optional, undoable } from 'nestjs-promise-logic/gates';
import { Observable } from 'rxjs';
import { advance, after, unhandledIn, useFakeTimers } from '../support/async.js';
import { muteWarnings } from '../support/warnings.js';

// Some of the random gates have a `concurrency` and no task.
muteWarnings();
useFakeTimers();

const GATES =
  'and or xor nand nor xnor majority race allSettled allFulfilled allRejected atLeast atMost exactly consensus'.split(
    ' ',
  );
const HEDGED = ['or', 'majority', 'atLeast', 'consensus'];
const COUNTED = ['atLeast', 'atMost', 'exactly'];

const maybe = (arbitrary, odds = 2) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: odds }, { arbitrary, weight: 1 });
const time = fc.nat(6).map((steps) => steps * 5);
const asOptional = maybe(fc.record({ timeout: maybe(time, 1) }), 5);

const leaf = fc.record({
  form: fc.constantFrom('promise', 'promise', 'task', 'observable', 'undoable', 'undoable'),
  ok: fc.constantFrom(true, true, false),
  refused: fc.constantFrom(false, false, false, true),
  delay: time,
  optional: asOptional,
});

/** The options that keep even a plain promise off the fast path. */
const scheduling = fc.record({
  screens: fc.constantFrom(true, true, false),
  concurrency: maybe(fc.integer({ min: 1, max: 3 })),
  hedge: maybe(time.map((ms) => ms + 1)),
  inputTimeout: maybe(time),
  stragglers: maybe(fc.constant('keep'), 1),
});

/** How a `stream` is read: `leave` is the method that ends it after `reads` entries. */
const loop = fc.record({
  reads: fc.nat(5),
  pause: time,
  leave: fc.constantFrom('return', 'throw'),
  lazy: fc.boolean(),
});

const tree = (depth) =>
  fc.record({
    gate: fc.constantFrom(...GATES, ...HEDGED, 'stream', 'stream'),
    direct: fc.boolean(),
    children: fc.array(depth ? fc.oneof(leaf, tree(depth - 1)) : leaf, { maxLength: 4 }),
    count: fc.nat(3),
    early: fc.boolean(),
    scheduling: fc.oneof(fc.constant({}), scheduling, scheduling),
    timeout: maybe(time),
    abortAt: maybe(time),
    maxTimer: maybe(time, 4),
    optional: asOptional,
    loop,
  });

/** `handler` is a `then` between the outermost gate and its `maxTimer`. */
const program = fc.record({
  root: tree(2),
  handler: maybe(fc.record({ delay: time, ok: fc.boolean(), maxTimer: time })),
});

/** Adds a value, and every value inside it, to `found`. */
function collect(value, found) {
  found.add(value);
  if (Array.isArray(value)) value.forEach((item) => collect(item, found));
  else if (value?.status === 'fulfilled') collect(value.value, found);
}

const show = (outcome) =>
  JSON.stringify(outcome, (_, item) =>
    item instanceof Error
      ? { message: item.message, type: item.type, kind: item.kind, results: item.results }
      : item?.receipt
        ? item.id
        : item,
  );

async function play({ root, handler }, observed) {
  const faults = [];
  const trace = [];
  const gates = new Map();
  const receipts = [];
  const signals = [];
  const tasks = [];
  const received = new Set();
  const began = Date.now();
  const check = (condition, fault) => condition || faults.push(fault);
  const note = (event) => trace.push(`${Date.now() - began} ms: ${event}`);
  const observer = {
    onVerdict: ({ name }) => gates.has(name) && gates.get(name).verdicts++,
    onInput: ({ name }, { key, status }) => gates.get(name)?.inputs[key].reports.push(status),
  };
  const logic = createPromiseLogic({ observers: observed ? [observer] : [] });

  function work({ ok, refused, delay, form }, input, onEnd = () => {}) {
    return new Promise((resolve, reject) => {
      const end = () => {
        onEnd();
        const value = (input.value = { receipt: true, id: input.id, refused, undone: 0 });
        if (ok && form === 'undoable') receipts.push(value);
        (ok ? resolve : reject)(value);
      };
      if (delay) setTimeout(end, delay);
      else end();
    });
  }

  // What a loop has read is the caller's, whatever becomes of the gates around it.
  async function read(entries, { reads, pause, leave }) {
    for (let count = 0; count < reads; count++) {
      const { done, value } = await entries.next();
      if (done) return [];
      note(`read ${show(value)}`);
      collect(value, received);
      if (pause) await after(pause);
    }
    await entries[leave]('left');
    return [];
  }

  /** `self` is the gate as an input. It gets the gate's value where the oracle needs that. */
  function build(node, self) {
    const { gate, timeout, abortAt, loop } = node;
    const { screens, concurrency, hedge, inputTimeout, stragglers } = node.scheduling;
    const count = gate === 'consensus' ? 1 : COUNTED.includes(gate) ? node.count : undefined;
    const keeps = !!stragglers && HEDGED.includes(gate) && count !== 0;
    const own = [];
    const state = { self, keeps, verdicts: 0, inputs: [] };
    gates.set(self.id, state);

    function started(form, input) {
      const task = { form, state: 'running' };
      note(`start ${input.id}`);
      check(!state.verdicts, 'a task started after the verdict');
      own.push(task);
      tasks.push(task);
      check(
        own.filter(({ state }) => state === 'running').length <= (concurrency ?? Infinity),
        'too many tasks ran',
      );
      return task;
    }

    function bare(child, input) {
      if (child.gate && child.direct) return build(child, input);
      if (child.gate)
        return () => (
          check(!state.verdicts, 'a gate started after the verdict'),
          build(child, input)
        );
      if (child.form === 'promise') return work(child, input);
      if (child.form === 'observable') {
        return new Observable((subscriber) => {
          const task = started(child.form, input);
          work(child, input).then(
            (value) => subscriber.next(value),
            (reason) => subscriber.error(reason),
          );
          return () => (note(`unsubscribe ${input.id}`), (task.state = 'over'));
        });
      }
      const run = ({ signal }) => {
        const task = started(child.form, input);
        signal.addEventListener('abort', () => {
          note(`abort ${input.id}: ${signal.reason.message}`);
          check(task.state === 'running', 'a finished task was aborted');
          check(child.form !== 'undoable', 'an undoable was aborted');
          task.state = 'over';
          input.aborted = true;
        });
        return work(child, input, () => (task.state = 'over'));
      };
      const undo = (receipt) => (note(`undo ${input.id}`), receipt.undone++);
      return child.form === 'task' ? run : undoable(run, undo);
    }

    function* inputs() {
      for (const [index, child] of node.children.entries()) {
        const limit = child.optional?.timeout ?? inputTimeout;
        const input = { id: `${self.id}.${index}`, reports: [], limit, mayStraggle: keeps };
        state.inputs.push(input);
        const made = bare(child, input);
        yield child.optional ? optional(made, { fallback: input.id }, child.optional) : made;
      }
    }

    const controller = new AbortController();
    signals.push(controller.signal);
    if (abortAt) setTimeout(() => controller.abort(), abortAt);
    else if (abortAt === 0) controller.abort();
    let result = logic[gate](gate === 'stream' && loop.lazy ? inputs() : [...inputs()], {
      name: self.id,
      concurrency,
      timeout,
      inputTimeout,
      signal: controller.signal,
      accept: screens ? (value) => !value?.refused : undefined,
      early: gate === 'allSettled' || gate === 'stream' ? undefined : node.early,
      hedge: HEDGED.includes(gate) ? hedge : undefined,
      stragglers: keeps ? 'keep' : undefined,
      // With a quorum of one, the value that agrees is the value returned.
      count,
      by: gate === 'consensus' ? () => 0 : undefined,
    });
    if (gate === 'stream') return read(result, loop);
    if (node.maxTimer !== undefined) result = result.maxTimer(node.maxTimer);
    // Not every gate, since a listener would hide a rejection that the engine left unhandled.
    if (keeps || self.mayStraggle)
      result.toPromise().then(
        (value) => (self.value = value),
        () => {},
      );
    return result;
  }

  // A reason can be a receipt too, but only a fulfilled undoable's is in `receipts`.
  const receive = (value) => (collect(value, received), value);
  async function handle(value) {
    receive(value);
    if (handler.delay) await after(handler.delay);
    if (!handler.ok) throw 'thrown';
    return value;
  }
  const result = build(root, { id: 'root' });
  const answer =
    handler && root.gate !== 'stream'
      ? result.then(handle).maxTimer(handler.maxTimer)
      : result.then(receive);
  let answered = false;
  answer
    .then(
      (value) => note(`value ${show(value)}`),
      (reason) => note(`reason ${show(reason)}`),
    )
    .then(() => (answered = true));
  await advance(5000);

  expect(answered).toBe(true);
  expect(faults).toEqual([]);
  expect(tasks.filter(({ state }) => state === 'running')).toEqual([]);
  expect(signals.flatMap((signal) => getEventListeners(signal, 'abort'))).toEqual([]);
  expect(jest.getTimerCount()).toBe(0);
  return { trace, receipts, received, gates: [...gates.values()] };
}

/** What the caller got stands, and so do the stragglers of a gate whose value stands. */
function standing({ received, gates }) {
  const values = new Set(received);
  // A gate comes before those inside it.
  for (const { keeps, self, inputs } of gates) {
    if (!keeps || !self.value || !values.has(self.value)) continue;
    expect(inputs.filter(({ aborted, limit }) => aborted && limit === undefined)).toEqual([]);
    for (const { reports, value } of inputs) if (reports[0] === 'fulfilled') collect(value, values);
  }
  return values;
}

test('random nested gates keep every invariant, with an observer and without', async () => {
  const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
  const seen = { kept: 0, undone: 0, straggled: 0 };
  const unhandled = await unhandledIn(() =>
    fc.assert(
      fc.asyncProperty(program, async (program) => {
        const observed = await play(program, true);
        const { gates, receipts, received } = observed;
        const stands = standing(observed);
        expect(gates.filter(({ verdicts }) => verdicts !== 1)).toEqual([]);
        expect(
          gates.flatMap(({ inputs }) => inputs).filter(({ reports }) => reports.length !== 1),
        ).toEqual([]);
        expect(receipts.map(({ id, undone }) => [id, undone])).toEqual(
          receipts.map((receipt) => [receipt.id, stands.has(receipt) ? 0 : 1]),
        );
        expect((await play(program, false)).trace).toEqual(observed.trace);
        for (const receipt of receipts)
          seen[receipt.undone ? 'undone' : received.has(receipt) ? 'kept' : 'straggled']++;
      }),
      { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 1500) },
    ),
  );
  expect(unhandled).toEqual([]);
  expect(logged.mock.calls.filter(([, line]) => !line.startsWith('The straggler'))).toEqual([]);
  expect(Math.min(seen.kept, seen.undone)).toBeGreaterThan(50);
  expect(seen.straggled).toBeGreaterThan(5);
}, 120_000);
