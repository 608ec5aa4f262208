import { or } from 'nestjs-promise-logic/gates';
import { drive, p99, startReplicas } from './loopback.js';

const CALLERS = 16;
const HEDGE_MS = 20;

export async function prepare(contender, size) {
  // Every fiftieth request, to whichever replica, is the slow one.
  const replicas = await startReplicas(() => (replicas.received % 50 ? 5 : 1000));
  const { tasks } = replicas;
  const call = contender === 'gate' ? () => or(tasks, { hedge: HEDGE_MS }) : () => tasks[0]({});

  return async () => {
    replicas.received = 0;
    const answers = await drive(call, size, CALLERS);
    return { 'ms at p99': p99(answers), calls: replicas.received };
  };
}
