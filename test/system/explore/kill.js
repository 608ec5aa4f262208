export const die = () => process.kill(process.pid, 'SIGKILL');

/** Makes this process die where the scenario `id`, such as `crash-after@charge`, says. */
export function dieAt(id, steps, journal) {
  const [fault, name] = id.split('@');
  if (name === 'journal.commit') journal.commit = die;
  const step = steps[name];
  if (!step) return;
  const run = step.run.bind(step);
  step.run = fault === 'crash-before' ? die : (...args) => run(...args).finally(die);
}
