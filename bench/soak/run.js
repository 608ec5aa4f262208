// Runs each scenario in its own process, under a 512 MB heap. A scenario fails by throwing.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

/** Each with its limit, in minutes. */
const SCENARIOS = { retention: 3, limits: 3, 'sample-app': 3, durable: 30 };
const FLAGS = ['--expose-gc', '--max-old-space-size=512'];
const chosen = new RegExp(process.argv[2] ?? '');

for (const name of Object.keys(SCENARIOS).filter((scenario) => chosen.test(scenario))) {
  const file = fileURLToPath(new URL(`${name}.js`, import.meta.url));
  const { status } = spawnSync(process.execPath, [...FLAGS, file], {
    stdio: 'inherit',
    timeout: SCENARIOS[name] * 60_000,
    killSignal: 'SIGKILL',
  });
  console.log(`${name}: ${status === 0 ? 'passed' : 'FAILED'}\n`);
  if (status !== 0) process.exitCode = 1;
}
