import assert from 'node:assert/strict';
import { Bench } from 'tinybench';

/** Makes a workload of jobs. Each has its inputs, the result that all must give, and contenders. */
export const timing = (jobs) =>
  async function prepare(id, size) {
    const [job, contender] = id.split('/');
    const { inputs, expected = ({ values }) => values, [contender]: create } = jobs[job];
    const given = inputs(size);
    const call = await create(given);
    assert.deepEqual(await call(), expected(given));

    // Reading the clock costs as much as a small gate, so one sample is a batch of calls.
    const batch = Math.ceil(3000 / size);
    async function calls() {
      for (let count = 0; count < batch; count++) await call();
    }
    let warmup = true;
    return async () => {
      const bench = new Bench({ time: 20, iterations: 5, warmup, warmupTime: 200, throws: true });
      const [task] = await bench.add(id, calls).run();
      warmup = false;
      return { µs: (task.result.latency.p50 * 1000) / batch };
    };
  };
