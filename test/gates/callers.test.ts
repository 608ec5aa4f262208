import { execFileSync } from 'node:child_process';
import { expect, test } from '@jest/globals';

const FAILURES = {
  'a broken rule': 'and([Promise.reject(1)])',
  'a rule broken at once': 'or([])',
  'a task': 'xor([slow, slow])',
  'a nested gate': 'and([() => and([down])])',
  'a gate under a step': 'step(() => and([down]))',
  'a timeout': 'and([never], { timeout: 1 })',
  'a timer after then': 'and([never]).then(String).maxTimer(1)',
  'an abort': 'and([never], { signal: AbortSignal.timeout(1) })',
  'an earlier abort': 'and([never], { signal: AbortSignal.abort() })',
  'a bad option': 'and([], { timout: 1 })',
  'an async accept': 'and([slow], { accept: async () => true })',
  'a stream': '(async () => { for await (const _ of stream([never], { timeout: 1 })); })()',
  'a flip-flop': 'createFlipFlop().waitFor(true, { signal: AbortSignal.timeout(1) })',
  'an atomic': 'atomic(async () => { await and([down]); })',
  'a timed atomic': 'atomic(never).maxTimer(1)',
  'a cancelled atomic':
    'atomic(() => step(({ signal }) => sleep(1000, 0, { signal })), { signal: AbortSignal.timeout(1) })',
  'a decorated method': 'decorated([And()], async () => [down])',
  '@MaxTimer over a gate': 'decorated([MaxTimer(1000)], async () => and([down]))',
};

// In a process of its own, since Jest rewrites stacks.
const script = `
  import 'reflect-metadata';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { And, and, atomic, createFlipFlop, MaxTimer, or, step, stream, xor } from 'nestjs-promise-logic';
  const [never, slow, down] = [() => new Promise(() => {}), () => sleep(1), () => sleep(1).then(() => Promise.reject(1))];
  const decorated = (decorators, value) => Reflect.decorate(decorators, {}, 'run', { value }).value();
  const alive = setInterval(() => {}, 1000);
  const stacks = {};
  ${Object.entries(FAILURES)
    .map(
      ([name, call]) => `{
        async function loadCart() { await null; await ${call}; }
        async function placeOrder() { await loadCart(); }
        stacks[${JSON.stringify(name)}] = await placeOrder().catch(({ stack }) => stack);
      }`,
    )
    .join('\n')}
  clearInterval(alive);
  console.log(JSON.stringify(stacks));`;

const stacks = JSON.parse(
  execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' }),
);

test.each(Object.keys(FAILURES))('the error of %s names the functions that await it', (name) => {
  expect(stacks[name]).toMatch(/^\w*Error: [^]*at (async )?loadCart[^]*at async placeOrder/);
});
