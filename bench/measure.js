import { spawn, spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

// The cores of a virtual machine can differ twofold from moment to moment, so where `taskset` exists
// every contender runs on the last one, and this process, which makes the HTTP load, on the first.
const affinity = spawnSync('taskset', ['-cp', process.pid], { encoding: 'utf8' }).stdout;
const cores = affinity?.split(':')[1]?.match(/\d+/g);
if (cores) spawnSync('taskset', ['-acp', cores[0], process.pid]);
const [command, ...flags] = [
  ...(cores ? ['taskset', '-c', cores.at(-1)] : []),
  ...[process.execPath, '--expose-gc', fileURLToPath(new URL('worker.js', import.meta.url))],
];

function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

async function start(workload, contender, size) {
  const worker = spawn(command, [...flags, workload, contender, size], {
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
  });
  const answer = () =>
    new Promise((resolve, reject) => {
      const died = () => reject(new Error(`The process of "${contender}" ended early`));
      worker.once('exit', died).once('message', (message) => {
        worker.off('exit', died);
        resolve(message);
      });
    });
  await answer();
  return { round: () => worker.send('round') && answer(), stop: () => worker.disconnect() };
}

/**
 * The median of each figure, for each contender. Contenders take turns, each in its own process, so
 * a busy moment on the machine hits them alike. The processes are replaced several times over,
 * because V8 does not optimise the same code the same way twice.
 */
export async function measure(comparison) {
  const { workload = 'calls', contenders, size = 0, processes = 5, rounds = 12 } = comparison;
  const { warmups = 1, load = (figures) => figures } = comparison;
  const samples = contenders.map(() => []);
  for (let batch = 0; batch < processes; batch++) {
    const workers = [];
    try {
      for (const contender of contenders) workers.push(await start(workload, contender, size));
      for (let round = 0; round < warmups + rounds; round++) {
        for (let turn = 0; turn < workers.length; turn++) {
          const index = (turn + batch + round) % workers.length;
          const figures = await load(await workers[index].round());
          if (round >= warmups) samples[index].push(figures);
        }
      }
    } finally {
      for (const worker of workers) worker.stop();
    }
  }
  return samples.map((list) =>
    Object.fromEntries(Object.keys(list[0]).map((key) => [key, median(list.map((s) => s[key]))])),
  );
}
