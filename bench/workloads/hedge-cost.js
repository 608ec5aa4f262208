import assert from 'node:assert/strict';
import { adaptiveHedge, or } from 'nestjs-promise-logic/gates';
import { Bench } from 'tinybench';

const BATCH = 1000;

/** The tasks answer at once, so a round times the gate and its hedge and nothing else. */
export async function prepare(contender) {
  const tasks = [1, 2, 3].map(() => async () => 'ok');
  const options = { hedge: contender === 'adaptiveHedge' ? adaptiveHedge() : 20 };
  assert.equal(await or(tasks, options), 'ok');

  async function calls() {
    for (let count = 0; count < BATCH; count++) await or(tasks, options);
  }
  let warmup = true;
  return async () => {
    const bench = new Bench({ time: 20, iterations: 5, warmup, warmupTime: 200, throws: true });
    const [task] = await bench.add(contender, calls).run();
    warmup = false;
    return { µs: (task.result.latency.p50 * 1000) / BATCH };
  };
}
