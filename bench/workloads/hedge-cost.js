import { adaptiveHedge, or } from 'nestjs-promise-logic/gates';
import { timing } from './timing.js';

const under = (hedge) => (given) => {
  const options = { hedge: hedge() };
  return () => or(given.tasks, options);
};

// The tasks answer at once, so a round times the gate and its hedge and nothing else.
export const prepare = timing({
  or: {
    inputs: (size) => ({ tasks: Array.from({ length: size }, () => async () => 'ok') }),
    expected: () => 'ok',
    adaptiveHedge: under(adaptiveHedge),
    'a fixed hedge': under(() => 20),
  },
});
